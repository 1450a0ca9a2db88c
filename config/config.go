// Package config reads the settings: from flags, then the environment, then a
// config file, then their defaults.
package config

import "time"

// Config holds every setting. The tags of a field give its name, its default and
// its line in the manual.
type Config struct {
	DataDir     string `env:"KB_DATA_DIR" doc:"The folder of the embedded database, the index and a downloaded model. By default, kbmcp in the user's data folder."`
	DatabaseURL string `env:"KB_DATABASE_URL" doc:"PostgreSQL in place of SQLite, as postgres://user:password@host/database."`

	QdrantURL          string `env:"KB_QDRANT_URL" doc:"Qdrant's gRPC address in place of the in-process index, such as http://localhost:6334. Use https for TLS."`
	QdrantAPIKey       string `env:"KB_QDRANT_API_KEY" doc:"Qdrant's API key."`
	QdrantPrefix       string `env:"KB_QDRANT_PREFIX" default:"kbmcp" doc:"The start of the collection's name. The store's id and the model follow it."`
	QdrantShards       int    `env:"KB_QDRANT_SHARDS" doc:"The shards of a new collection; 0 leaves it to Qdrant."`
	QdrantReplicas     int    `env:"KB_QDRANT_REPLICAS" doc:"The replicas of a new collection; 0 leaves it to Qdrant."`
	QdrantQuantization string `env:"KB_QDRANT_QUANTIZATION" default:"none" oneof:"none scalar binary" doc:"The quantization of a new collection."`

	ModelDir    string `env:"KB_MODEL_DIR" doc:"A sentence-transformers folder for the built-in encoder."`
	EmbedURL    string `env:"KB_EMBED_URL" doc:"An OpenAI-compatible base URL for embeddings, in place of the built-in encoder."`
	EmbedModel  string `env:"KB_EMBED_MODEL" doc:"The model to ask that endpoint for."`
	EmbedAPIKey string `env:"KB_EMBED_API_KEY" doc:"That endpoint's key."`

	LLMURL     string        `env:"KB_LLM_URL" doc:"An OpenAI-compatible base URL for answers, such as http://localhost:11434/v1. Without it, answers are extractive."`
	LLMModel   string        `env:"KB_LLM_MODEL" doc:"The model that answers."`
	LLMModels  []string      `env:"KB_LLM_MODELS" doc:"Other models that a chat may ask for, with commas between them."`
	LLMAPIKey  string        `env:"KB_LLM_API_KEY" doc:"That endpoint's key."`
	LLMContext int           `env:"KB_LLM_CONTEXT" default:"4096" doc:"The tokens that a prompt and its answer may take together."`
	LLMTimeout time.Duration `env:"KB_LLM_TIMEOUT" default:"60s" doc:"How long the endpoint may stay silent."`

	APIKey string `env:"KB_API_KEY" doc:"The caller's key, over stdio."`
	Token  string `env:"KB_TOKEN" doc:"The caller's token, over stdio."`

	ServiceAPIKey    string   `env:"KB_SERVICE_API_KEY" doc:"A key, of 16 characters or more, that acts as an admin with no space of its own."`
	JWTSecret        string   `env:"KB_JWT_SECRET" doc:"The secret, of 16 characters or more, that verifies HS256 tokens."`
	JWKSURL          string   `env:"KB_JWKS_URL" doc:"An identity provider's keys. It needs the issuer and the audience too."`
	JWTIssuer        string   `env:"KB_JWT_ISSUER" doc:"The issuer that tokens must have."`
	JWTAudience      string   `env:"KB_JWT_AUDIENCE" doc:"The audience that tokens must have."`
	JWTCreateUsers   bool     `env:"KB_JWT_CREATE_USERS" default:"false" doc:"Create an account at the first sign-in of a valid token."`
	JWTGroupsClaim   string   `env:"KB_JWT_GROUPS_CLAIM" doc:"The claim whose values are mapped onto the groups of the same names."`
	OIDCClientID     string   `env:"KB_OIDC_CLIENT_ID" doc:"The client by which the pages sign people in through the identity provider."`
	OIDCScopes       []string `env:"KB_OIDC_SCOPES" default:"openid,email,profile" doc:"The scopes that the pages ask the provider for."`
	OIDCClientSecret string   `env:"KB_OIDC_CLIENT_SECRET" doc:"That client's secret, if it has one."`

	Listen         string   `env:"KB_LISTEN" default:"127.0.0.1:8666" doc:"The address that serve listens on."`
	PublicURL      string   `env:"KB_PUBLIC_URL" doc:"The address that clients see, path prefix included."`
	AllowedHosts   []string `env:"KB_ALLOWED_HOSTS" doc:"Host names to answer to, besides that address's, localhost and IP addresses."`
	AllowedOrigins []string `env:"KB_ALLOWED_ORIGINS" doc:"Origins of other sites whose scripts may call the server."`
	TLSCert        string   `env:"KB_TLS_CERT" doc:"A certificate file, to serve HTTPS."`
	TLSKey         string   `env:"KB_TLS_KEY" doc:"Its private key file."`
	RateLimit      float64  `env:"KB_RATE_LIMIT" default:"500" doc:"Calls a second for one credential on one server; 0 is unlimited."`
	MaxConnections int      `env:"KB_MAX_CONNECTIONS" default:"4096" doc:"Open HTTP connections to one server."`

	StorageMode   string        `env:"KB_STORAGE_MODE" default:"database" oneof:"database hybrid git" doc:"Whether documents are also kept in git."`
	Path          string        `env:"KB_PATH" doc:"The git folder. By default, git in the data folder."`
	GitRemote     string        `env:"KB_GIT_REMOTE" doc:"A remote to push to."`
	GitToken      string        `env:"KB_GIT_TOKEN" doc:"The token for an HTTPS remote."`
	KeepDeleted   time.Duration `env:"KB_KEEP_DELETED" default:"30d" doc:"How long a deleted document can be restored; 0 is for ever."`
	EncryptionKey string        `env:"KB_ENCRYPTION_KEY" doc:"Encrypts private documents and chats at rest."`
	NextKey       string        `env:"KB_NEW_ENCRYPTION_KEY" doc:"The key that \"kbmcp encryption rotate\" moves to."`

	MultiUser      *bool         `env:"KB_MULTI_USER_ENABLED" doc:"Whether stdio needs a credential. Unset, it does once there is a second user."`
	Isolation      string        `env:"KB_USER_ISOLATION" default:"strict" oneof:"strict permissive" doc:"Under permissive, admins read every space but private folders, and each such read is audited."`
	Visibility     string        `env:"KB_DEFAULT_VISIBILITY" default:"private" oneof:"private public" doc:"Under public, a relative path lands in the caller's published folder."`
	Sharing        bool          `env:"KB_SHARING_ENABLED" default:"true" doc:"Switches shares on or off."`
	Teams          bool          `env:"KB_TEAM_ENABLED" default:"true" doc:"Switches teams on or off."`
	Workspaces     bool          `env:"KB_WORKSPACE_ENABLED" default:"true" doc:"Switches workspaces on or off."`
	CacheTTL       time.Duration `env:"RBAC_CACHE_TTL" default:"300s" doc:"How long access may be cached. It never delays a revocation."`
	Audit          bool          `env:"RBAC_AUDIT_ENABLED" default:"true" doc:"Switches the audit log on or off."`
	AuditRetention time.Duration `env:"KB_AUDIT_RETENTION" default:"0" doc:"How long audit events are kept; 0 is for ever."`

	UserDocuments   int64 `env:"KB_USER_MAX_DOCUMENTS" doc:"Each user's quota of documents; 0 is unlimited."`
	UserBytes       int64 `env:"KB_USER_MAX_BYTES" doc:"Each user's quota of bytes."`
	UserShares      int64 `env:"KB_USER_MAX_SHARES" doc:"Each user's quota of shares."`
	TenantDocuments int64 `env:"KB_TENANT_MAX_DOCUMENTS" doc:"Each tenant's quota of documents."`
	TenantBytes     int64 `env:"KB_TENANT_MAX_BYTES" doc:"Each tenant's quota of bytes."`
	TenantShares    int64 `env:"KB_TENANT_MAX_SHARES" doc:"Each tenant's quota of shares."`

	LogLevel  string `env:"KB_LOG_LEVEL" default:"info" oneof:"debug info warn error" doc:"The least that is logged."`
	LogFormat string `env:"KB_LOG_FORMAT" default:"text" oneof:"text json" doc:"The form of the log, which goes to standard error."`
}
