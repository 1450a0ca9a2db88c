-- Columns of type BYTEA here are packed by internal/seal as secrets of the chat.
-- A chat with no owner is the tenant's.
CREATE TABLE chats (
    id         TEXT PRIMARY KEY,
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    owner_id   TEXT REFERENCES users ON DELETE CASCADE,
    visibility TEXT NOT NULL,
    messages   BIGINT NOT NULL DEFAULT 0,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    title      BYTEA NOT NULL,
    settings   BYTEA NOT NULL
);
CREATE INDEX chats_by_owner ON chats (owner_id);
CREATE INDEX chats_by_visibility ON chats (tenant_id, visibility);

CREATE TABLE chat_permissions (
    chat_id    TEXT NOT NULL REFERENCES chats ON DELETE CASCADE,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    permission BIGINT NOT NULL,
    PRIMARY KEY (chat_id, user_id)
);
CREATE INDEX chat_permissions_by_user ON chat_permissions (user_id);

CREATE TABLE messages (
    id         TEXT PRIMARY KEY,
    chat_id    TEXT NOT NULL REFERENCES chats ON DELETE CASCADE,
    number     BIGINT NOT NULL,
    role       TEXT NOT NULL,
    author_id  TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    body       BYTEA NOT NULL,
    UNIQUE (chat_id, number)
);

-- The versions behind an answer. A row outlives its document, so that the answer
-- stays withheld.
CREATE TABLE message_sources (
    message_id  TEXT NOT NULL REFERENCES messages ON DELETE CASCADE,
    document_id TEXT NOT NULL,
    version     BIGINT NOT NULL,
    PRIMARY KEY (message_id, document_id, version)
);

-- Kept apart from messages, so that deleting a chat does not undo its cost.
CREATE TABLE chat_usage (
    tenant_id     TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    day           TEXT NOT NULL,
    user_id       TEXT NOT NULL,
    questions     BIGINT NOT NULL,
    input_tokens  BIGINT NOT NULL,
    output_tokens BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, day, user_id)
);
