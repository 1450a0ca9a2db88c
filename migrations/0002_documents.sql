-- Columns of type BYTEA here are packed by internal/seal, and so are encrypted
-- for documents under private/ when there is a key.
CREATE TABLE documents (
    id         TEXT PRIMARY KEY,
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    path       TEXT NOT NULL,
    version    BIGINT NOT NULL,
    title      BYTEA NOT NULL,
    size       BIGINT NOT NULL,
    reads      BIGINT NOT NULL DEFAULT 0,
    created_by TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_by TEXT NOT NULL,
    updated_at BIGINT NOT NULL,
    deleted_at BIGINT NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX documents_by_path ON documents (tenant_id, path) WHERE deleted_at = 0;
CREATE INDEX documents_deleted ON documents (tenant_id, path) WHERE deleted_at > 0;
CREATE INDEX documents_by_creator ON documents (created_by);

-- A deleted document keeps the scopes of its folder but not its own path, so
-- that a share of a new document at that path does not reach it.
CREATE TABLE document_scopes (
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    scope       TEXT NOT NULL,
    PRIMARY KEY (document_id, scope)
);

-- content is the text. original is the file, where the two differ, and digest
-- its SHA-256. held_in is the folder whose readers alone may see this version,
-- once the document has moved to another audience. origin is the import or
-- repository that brought the version, and empty for an edit made here.
CREATE TABLE versions (
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    version     BIGINT NOT NULL,
    tenant_id   TEXT NOT NULL,
    size        BIGINT NOT NULL,
    held_in     TEXT NOT NULL DEFAULT '',
    origin      TEXT NOT NULL,
    author_id   TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    digest      BYTEA NOT NULL,
    content     BYTEA NOT NULL,
    original    BYTEA,
    PRIMARY KEY (document_id, version)
);
CREATE INDEX versions_by_author ON versions (tenant_id, author_id, size);

CREATE TABLE comments (
    id          TEXT PRIMARY KEY,
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    held_in     TEXT NOT NULL DEFAULT '',
    author_id   TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    content     BYTEA NOT NULL
);
CREATE INDEX comments_by_document ON comments (document_id, id);

-- The names under which links reach a document, for each path that it has had.
-- Names here and in links are hashed, since a link is part of a private text.
CREATE TABLE document_names (
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    name        BIGINT NOT NULL,
    path        TEXT NOT NULL,
    PRIMARY KEY (document_id, name, path)
);
CREATE INDEX document_names_by_name ON document_names (name);

CREATE TABLE links (
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    name        BIGINT NOT NULL,
    PRIMARY KEY (document_id, name)
);
CREATE INDEX links_by_name ON links (name);

CREATE TABLE editors (
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    user_id     TEXT NOT NULL,
    seen_at     BIGINT NOT NULL,
    PRIMARY KEY (document_id, user_id)
);

-- The change log. Entries are numbered under the tenant's write lock, so they
-- commit in order and a follower cannot pass one by.
CREATE TABLE changes (
    tenant_id   TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    seq         BIGINT NOT NULL,
    document_id TEXT NOT NULL,
    kind        TEXT NOT NULL,
    path        TEXT NOT NULL,
    old_path    TEXT NOT NULL,
    version     BIGINT NOT NULL,
    author_id   TEXT NOT NULL,
    at          BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, seq)
);
CREATE INDEX changes_by_document ON changes (document_id);
