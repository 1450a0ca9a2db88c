// Package app wires the services together from the settings. The commands and
// the tests start from it, and the front ends translate to what it holds.
package app

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/config"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/embed"
	"github.com/kbmcp/kbmcp/internal/gitsync"
	"github.com/kbmcp/kbmcp/internal/index"
	"github.com/kbmcp/kbmcp/internal/index/memory"
	"github.com/kbmcp/kbmcp/internal/index/qdrant"
	"github.com/kbmcp/kbmcp/internal/llm"
	"github.com/kbmcp/kbmcp/internal/metrics"
	"github.com/kbmcp/kbmcp/internal/seal"
	"github.com/kbmcp/kbmcp/internal/site"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// App is one open store with its services.
type App struct {
	Config  config.Config
	Site    site.Site
	Log     *slog.Logger
	Metrics *metrics.Metrics

	Store *db.DB
	RBAC  *rbac.Service
	Auth  *auth.Service
	KB    *kb.Service
	RAG   *rag.Service
	Chat  *chat.Service
	// Git is nil where documents are in the database alone.
	Git *gitsync.Repository

	box *seal.Box
}

// Options are what the settings do not say.
type Options struct {
	Log *slog.Logger
	// KeepModel is for a command that only looks. See [rag.Options].
	KeepModel bool
	// Models and Now replace the configured model and the clock.
	Models rag.Models
	Now    func() time.Time
}

// OpenStore opens the database alone.
func OpenStore(ctx context.Context, c config.Config) (*db.DB, error) {
	if c.DatabaseURL != "" {
		return db.OpenPostgres(ctx, c.DatabaseURL)
	}
	return db.OpenSQLite(ctx, filepath.Join(c.DataDir, "kbmcp.db"))
}

// Models returns where the settings say that the embedding model is.
func Models(c config.Config) rag.Models {
	return embed.Source{ModelDir: c.ModelDir, CacheDir: filepath.Join(c.DataDir, "models"), URL: c.EmbedURL, Model: c.EmbedModel, APIKey: c.EmbedAPIKey}
}

// Open starts the services. It loads no model and no index, so it is quick.
func Open(ctx context.Context, c config.Config, options Options) (*App, error) {
	store, err := OpenStore(ctx, c)
	if err != nil {
		return nil, err
	}
	a := &App{Config: c, Site: site.Site(c.PublicURL), Log: options.Log, Metrics: metrics.New(), Store: store}
	if err := a.wire(ctx, options); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return a, nil
}

func (a *App) wire(ctx context.Context, options Options) (err error) {
	c := a.Config
	if a.box, err = seal.Open(ctx, a.Store, c.EncryptionKey); err != nil {
		return err
	}
	if a.RBAC, err = rbac.New(ctx, a.Store, rbac.Options{
		Permissive: c.Isolation == "permissive", PublishByDefault: c.Visibility == "public",
		NoSharing: !c.Sharing, NoTeams: !c.Teams, NoWorkspaces: !c.Workspaces, NoAudit: !c.Audit,
		CacheTTL: c.CacheTTL, AuditRetention: c.AuditRetention,
		UserQuota:   rbac.Quota{rbac.Documents: c.UserDocuments, rbac.Bytes: c.UserBytes, rbac.Shares: c.UserShares},
		TenantQuota: rbac.Quota{rbac.Documents: c.TenantDocuments, rbac.Bytes: c.TenantBytes, rbac.Shares: c.TenantShares},
		Denied:      a.Metrics.Denied, Now: options.Now, Log: a.Log,
	}); err != nil {
		return err
	}
	if a.Auth, err = auth.New(a.Store, a.RBAC, auth.Options{
		ServiceKey: c.ServiceAPIKey, Secret: c.JWTSecret, JWKSURL: c.JWKSURL, Issuer: c.JWTIssuer, Audience: c.JWTAudience,
		CreateUsers: c.JWTCreateUsers, GroupsClaim: c.JWTGroupsClaim, RateLimit: c.RateLimit, Log: a.Log,
	}); err != nil {
		return err
	}
	a.KB = kb.New(a.Store, a.RBAC, a.box, kb.Options{KeepDeleted: c.KeepDeleted, CacheDir: filepath.Join(c.DataDir, "cache")})
	if options.Models == nil {
		options.Models = Models(c)
	}
	a.RAG = rag.New(a.Store, a.RBAC, a.KB, a.box, rag.Options{Models: options.Models, KeepModel: options.KeepModel, OpenIndex: a.openIndex, Site: a.Site, Log: a.Log})

	answers := chat.Options{ContextTokens: c.LLMContext, Site: a.Site, Log: a.Log}
	if c.LLMURL != "" {
		answers.LLM, answers.Models = &llm.Client{URL: c.LLMURL, APIKey: c.LLMAPIKey, Silence: c.LLMTimeout}, append([]string{c.LLMModel}, c.LLMModels...)
	}
	a.Chat = chat.New(a.Store, a.RBAC, a.KB, a.RAG, a.box, answers)
	if c.StorageMode != "database" {
		a.Git = gitsync.New(a.Store, a.RBAC, a.KB, gitsync.Options{Dir: c.Path, FilesLead: c.StorageMode == "git",
			SkipPrivate: c.EncryptionKey != "", Remote: c.GitRemote, Token: c.GitToken, Log: a.Log})
	}
	return nil
}

// openIndex names an index after the store and the model, so that neither another
// installation nor another model can end up in it.
func (a *App) openIndex(model string, dimensions int) (index.Index, error) {
	c, name := a.Config, strings.ReplaceAll(a.Store.ID(), "-", "")+"_"+model
	if c.QdrantURL == "" {
		return memory.New(filepath.Join(c.DataDir, "index", name)), nil
	}
	return qdrant.Open(qdrant.Options{URL: c.QdrantURL, APIKey: c.QdrantAPIKey, Collection: c.QdrantPrefix + "_" + name,
		Dimensions: dimensions, Shards: c.QdrantShards, Replicas: c.QdrantReplicas, Quantization: c.QdrantQuantization})
}

// Close releases everything. Stop the background work first.
func (a *App) Close() error {
	return errors.Join(a.RAG.Close(), a.Auth.Close(), a.RBAC.Close(), a.Store.Close())
}
