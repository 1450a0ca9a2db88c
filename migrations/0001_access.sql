-- Facts about the whole store, such as its identity.
CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- A tenant's row is also its write lock. Every permission change raises
-- access_version, which is what keeps cached access from going stale.
CREATE TABLE tenants (
    id             TEXT PRIMARY KEY,
    name           TEXT NOT NULL UNIQUE,
    access_version BIGINT NOT NULL DEFAULT 0,
    created_at     BIGINT NOT NULL
);

CREATE TABLE users (
    id           TEXT PRIMARY KEY,
    tenant_id    TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    name         TEXT NOT NULL,
    display_name TEXT NOT NULL DEFAULT '',
    email        TEXT NOT NULL DEFAULT '',
    tenant_role  TEXT NOT NULL DEFAULT '',
    disabled     BOOLEAN NOT NULL DEFAULT FALSE,
    signed_in_at BIGINT NOT NULL DEFAULT 0,
    created_at   BIGINT NOT NULL,
    UNIQUE (tenant_id, name)
);
CREATE UNIQUE INDEX users_by_email ON users (tenant_id, email) WHERE email <> '';

-- Teams, workspaces, groups and collections.
CREATE TABLE units (
    id           TEXT PRIMARY KEY,
    tenant_id    TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    kind         TEXT NOT NULL,
    name         TEXT NOT NULL,
    display_name TEXT NOT NULL DEFAULT '',
    description  TEXT NOT NULL DEFAULT '',
    parent_id    TEXT NOT NULL DEFAULT '',
    type         TEXT NOT NULL DEFAULT '',
    status       TEXT NOT NULL DEFAULT '',
    restricted   BOOLEAN NOT NULL DEFAULT FALSE,
    expires_at   BIGINT NOT NULL DEFAULT 0,
    created_at   BIGINT NOT NULL,
    UNIQUE (tenant_id, kind, name)
);
CREATE INDEX units_by_parent ON units (parent_id);

-- A mapped membership mirrors a groups claim, and ends when the claim does.
CREATE TABLE memberships (
    id         TEXT PRIMARY KEY,
    unit_id    TEXT NOT NULL REFERENCES units ON DELETE CASCADE,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    role       TEXT NOT NULL,
    mapped     BOOLEAN NOT NULL DEFAULT FALSE,
    created_at BIGINT NOT NULL,
    UNIQUE (unit_id, user_id)
);
CREATE INDEX memberships_by_user ON memberships (user_id);

CREATE TABLE collection_groups (
    collection_id TEXT NOT NULL REFERENCES units ON DELETE CASCADE,
    group_id      TEXT NOT NULL REFERENCES units ON DELETE CASCADE,
    PRIMARY KEY (collection_id, group_id)
);
CREATE INDEX collection_groups_by_group ON collection_groups (group_id);

-- Custom roles. The system roles are in the code.
CREATE TABLE roles (
    id          TEXT PRIMARY KEY,
    tenant_id   TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    name        TEXT NOT NULL,
    description TEXT NOT NULL DEFAULT '',
    UNIQUE (tenant_id, name)
);

CREATE TABLE role_rules (
    role_id TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    folder  TEXT NOT NULL,
    actions BIGINT NOT NULL,
    PRIMARY KEY (role_id, folder)
);

-- holder_id is a user or a group. An empty folder means the whole tenant.
CREATE TABLE assignments (
    id         TEXT PRIMARY KEY,
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    role       TEXT NOT NULL,
    holder_id  TEXT NOT NULL,
    folder     TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (holder_id, role, folder)
);
CREATE INDEX assignments_by_role ON assignments (tenant_id, role);

-- audience_id is a user, a unit, the tenant for "everyone", or the hash of a
-- link's token. via is the id of the grant that the share hangs on.
CREATE TABLE shares (
    id          TEXT PRIMARY KEY,
    tenant_id   TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    path        TEXT NOT NULL,
    audience    TEXT NOT NULL,
    audience_id TEXT NOT NULL,
    actions     BIGINT NOT NULL,
    message     TEXT NOT NULL,
    created_by  TEXT NOT NULL,
    via         TEXT NOT NULL,
    uses        BIGINT NOT NULL DEFAULT 0,
    expires_at  BIGINT NOT NULL,
    created_at  BIGINT NOT NULL
);
CREATE INDEX shares_by_audience ON shares (audience_id);
-- Without the audience, SQLite looks for one share among all that its creator has made.
CREATE INDEX shares_by_path ON shares (tenant_id, path, audience_id);
CREATE INDEX shares_by_creator ON shares (created_by);
CREATE INDEX shares_by_via ON shares (via);
CREATE INDEX shares_by_expiry ON shares (expires_at) WHERE expires_at > 0;

-- Limits that replace the configured ones. subject_id is a user or the tenant.
CREATE TABLE quotas (
    tenant_id  TEXT NOT NULL REFERENCES tenants ON DELETE CASCADE,
    subject_id TEXT NOT NULL,
    resource   TEXT NOT NULL,
    maximum    BIGINT NOT NULL,
    PRIMARY KEY (subject_id, resource)
);

-- Ids rise with time. There is no foreign key, so that a batch of events can
-- still be written after its user or tenant has gone.
CREATE TABLE audit (
    tenant_id  TEXT NOT NULL,
    id         TEXT NOT NULL,
    at         BIGINT NOT NULL,
    user_id    TEXT NOT NULL,
    user_name  TEXT NOT NULL,
    credential TEXT NOT NULL,
    action     TEXT NOT NULL,
    path       TEXT NOT NULL,
    outcome    TEXT NOT NULL,
    detail     TEXT NOT NULL,
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX audit_by_time ON audit (at);
