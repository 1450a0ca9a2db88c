-- Every hash here is the SHA-256 of a random secret, which is shown once.
CREATE TABLE api_keys (
    id         TEXT PRIMARY KEY,
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    hash       TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    rights     BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    used_at    BIGINT NOT NULL DEFAULT 0,
    created_at BIGINT NOT NULL
);
CREATE INDEX api_keys_by_user ON api_keys (user_id);

-- The subjects of tokens. groups_at is the issue time of the token whose groups
-- were last mapped, so that an older token cannot bring a group back.
CREATE TABLE identities (
    tenant_id TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    issuer    TEXT NOT NULL,
    subject   TEXT NOT NULL,
    user_id   TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    groups_at BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (tenant_id, issuer, subject)
);
CREATE INDEX identities_by_user ON identities (user_id);

-- An invitation works only while its user has never signed in.
CREATE TABLE sign_in_links (
    hash       TEXT PRIMARY KEY,
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    invitation BOOLEAN NOT NULL,
    expires_at BIGINT NOT NULL
);

-- A browser's sign-in. One that was opened with a key ends with that key.
CREATE TABLE sessions (
    id         TEXT PRIMARY KEY,
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    key_id     TEXT REFERENCES api_keys ON DELETE CASCADE,
    hash       TEXT NOT NULL UNIQUE,
    rights     BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
