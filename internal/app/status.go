package app

import (
	"context"
	"runtime/debug"

	"github.com/kbmcp/kbmcp/internal/gitsync"
	"github.com/kbmcp/kbmcp/internal/metrics"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// release is set by "make dist".
var release string

// Version names this build.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); release == "" && ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return release
}

// Status is what an admin may know of the installation.
type Status struct {
	Version  string `json:"version"`
	Database string `json:"database"`
	Index    string `json:"index"`
	rag.Status
	// Answers is the language model, or "extractive".
	Answers     string          `json:"answers"`
	Encrypted   bool            `json:"encrypted"`
	StorageMode string          `json:"storage_mode"`
	Git         *gitsync.Status `json:"git,omitempty"`
}

// Status describes the caller's tenant to an admin.
func (a *App) Status(ctx context.Context, caller rbac.Caller) (Status, error) {
	search, err := a.RAG.Status(ctx, caller)
	if err != nil {
		return Status{}, err
	}
	status := Status{Version: Version(), Database: a.Store.Kind(), Index: "in process", Status: search, Answers: "extractive",
		Encrypted: a.Config.EncryptionKey != "", StorageMode: a.Config.StorageMode}
	if a.Config.QdrantURL != "" {
		status.Index = "qdrant"
	}
	if a.Config.LLMURL != "" {
		status.Answers = a.Config.LLMModel
	}
	if a.Git != nil {
		git, err := a.Git.Status(ctx, caller.TenantID)
		if err != nil {
			return Status{}, err
		}
		if !caller.Local {
			git = git.WithoutNames()
		}
		status.Git = &git
	}
	return status, nil
}

// Backlog adds up the work that waits in all tenants.
func (a *App) Backlog(ctx context.Context) (metrics.Backlog, error) {
	search, err := a.RAG.Backlog(ctx)
	backlog := metrics.Backlog{Changes: search.Changes, Passages: search.Passages}
	if err != nil || a.Git == nil {
		return backlog, err
	}
	tenants, err := a.RBAC.TenantIDs(ctx)
	if err != nil {
		return backlog, err
	}
	git, err := a.Git.Status(ctx, tenants...)
	backlog.Commits = git.Backlog
	return backlog, err
}
