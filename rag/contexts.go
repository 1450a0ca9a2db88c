package rag

import (
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// Context reads the name of a place to search, and returns it as a folder. A
// bare name is a collection if the caller may use one of that name, and
// otherwise a folder of their own.
func Context(access *rbac.Access, name string) (rbac.Path, error) {
	if name = strings.TrimSpace(name); name != "" && !strings.Contains(name, "/") {
		collection, err := rbac.ParsePath("/kb/collections/"+name, "")
		if err != nil || Reaches(access, collection) {
			return collection, err
		}
	}
	path, err := access.Path(name)
	return path.AsFolder(), err
}

// Reaches reports whether the caller may read anything in a context.
func Reaches(access *rbac.Access, context rbac.Path) bool {
	return len(Within(access.Scopes(rbac.Read), context).List()) > 0
}

// Within narrows scopes to contexts, each of which may also name a document.
func Within(scopes rbac.Set, contexts ...rbac.Path) rbac.Set {
	var places []rbac.Path
	for _, folder := range contexts {
		if places = append(places, folder); !folder.Permanent() {
			places = append(places, folder[:len(folder)-1])
		}
	}
	return scopes.Within(places...)
}

func scopesFor(access *rbac.Access, query Query) (rbac.Set, error) {
	if len(query.Contexts) > maxFilters {
		return rbac.Set{}, fault.TooLarge.New("%d contexts are named; the limit is %d", len(query.Contexts), maxFilters)
	}
	scopes := access.Searchable(!query.NoShared, !query.NoPublic)
	var contexts []rbac.Path
	for _, name := range query.Contexts {
		context, err := Context(access, name)
		if err != nil {
			return rbac.Set{}, err
		}
		contexts = append(contexts, context)
	}
	if len(contexts) > 0 {
		scopes = Within(scopes, contexts...)
	}
	if query.Narrow != nil {
		scopes = scopes.Intersect(query.Narrow(scopes))
	}
	return scopes, nil
}
