-- How far a tenant's search data has come. chunked is the last change that was
-- cut into passages, and chunker the version of the code that cut it. position
-- is the highest in indexed. applied is how far a shared index was last known
-- to be, and turn_until is the lease of the process that is writing to it.
CREATE TABLE index_states (
    tenant_id  TEXT PRIMARY KEY REFERENCES tenants ON DELETE CASCADE,
    chunked    BIGINT NOT NULL DEFAULT 0,
    chunker    BIGINT NOT NULL DEFAULT 0,
    model      TEXT NOT NULL DEFAULT '',
    position   BIGINT NOT NULL DEFAULT 0,
    applied    BIGINT NOT NULL DEFAULT 0,
    turn_until BIGINT NOT NULL DEFAULT 0
);

-- The log that an index follows: a document's row takes the next position
-- whenever its passages change, and outlives it to tell of its removal. version
-- is the one that the passages were cut from, or 0 for a deleted document.
-- pending counts the passages that still lack a vector.
CREATE TABLE indexed (
    document_id TEXT PRIMARY KEY,
    tenant_id   TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    position    BIGINT NOT NULL,
    version     BIGINT NOT NULL,
    tags        TEXT NOT NULL,
    pending     BIGINT NOT NULL,
    urgent      BOOLEAN NOT NULL,
    lease_until BIGINT NOT NULL
);
CREATE INDEX indexed_by_position ON indexed (tenant_id, position);
CREATE INDEX indexed_pending ON indexed (tenant_id, urgent, position) WHERE pending > 0;

-- id is the document's id and the passage's number. hash stands for the text
-- that is embedded, or is 0 for none; model stands for the model behind dense.
-- body is packed by internal/seal.
CREATE TABLE passages (
    id          TEXT PRIMARY KEY,
    document_id TEXT NOT NULL REFERENCES documents ON DELETE CASCADE,
    hash        BIGINT NOT NULL,
    model       BIGINT NOT NULL,
    dense       BYTEA NOT NULL,
    terms       BYTEA NOT NULL,
    body        BYTEA NOT NULL
);
CREATE INDEX passages_by_document ON passages (document_id);
