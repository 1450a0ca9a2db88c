// Package migrations embeds the schema. Each file is written once for both
// databases, in the types TEXT, BIGINT, BOOLEAN and BYTEA, and is never changed
// once it has been released. Times are milliseconds since 1970, and 0 for none.
package migrations

import "embed"

// Files holds the migrations, which are applied in the order of their names.
//
//go:embed *.sql
var Files embed.FS
