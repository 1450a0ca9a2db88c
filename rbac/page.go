package rbac

const (
	defaultPageSize = 100
	maxPageSize     = 1000
	// pageBytes keeps a page of long items within what an assistant takes at once.
	pageBytes = 32_000
)

// Page asks for part of a long list.
type Page struct {
	// Limit is the most items wanted, or 0 for the default.
	Limit int
	// Cursor is the NextCursor of the page before, or "" for the first.
	Cursor string
}

// Size returns the number of items on a full page.
func (p Page) Size() int {
	if p.Limit <= 0 {
		return defaultPageSize
	}
	return min(p.Limit, maxPageSize)
}

// Listing is one page of a list.
type Listing[T any] struct {
	Items []T `json:"items"`
	// NextCursor is empty on the last page.
	NextCursor string `json:"next_cursor,omitempty"`
}

// Paged makes a page from items, of which one more than its size was asked for.
func Paged[T any](items []T, page Page, cursor func(T) string) Listing[T] {
	if size := page.Size(); len(items) > size {
		return Listing[T]{Items: items[:size], NextCursor: cursor(items[size-1])}
	}
	return Listing[T]{Items: items}
}

// PagedBySize is Paged for items that may be long, and then makes a shorter page.
func PagedBySize[T any](items []T, page Page, size func(T) int, cursor func(T) string) Listing[T] {
	page.Limit = min(page.Size(), len(Fitting(items, pageBytes, size)))
	return Paged(items, page, cursor)
}

// Fitting returns the first items that fit in a number of bytes, and at least one.
func Fitting[T any](items []T, budget int, size func(T) int) []T {
	const overhead = 40 // The names of an item's fields.
	for i, item := range items {
		if budget -= size(item) + overhead; budget < 0 && i > 0 {
			return items[:i]
		}
	}
	return items
}
