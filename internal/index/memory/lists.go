package memory

import "slices"

// lists is a list of lists in two flat slices, which cost the garbage
// collector nothing and go to and from disk in one piece.
type lists[T any] struct {
	ends  []uint32
	items []T
}

func (l *lists[T]) len() int { return len(l.ends) }

func (l *lists[T]) at(i uint32) []T {
	if i == 0 {
		return l.items[:l.ends[0]]
	}
	return l.items[l.ends[i-1]:l.ends[i]]
}

// end closes the list made of the items appended since the last one.
func (l *lists[T]) end() { l.ends = append(l.ends, uint32(len(l.items))) }

func (l *lists[T]) add(list []T) {
	l.items = append(l.items, list...)
	l.end()
}

// trim gives back the room that appending left over.
func (l *lists[T]) trim() { l.ends, l.items = trimmed(l.ends), trimmed(l.items) }

func trimmed[T any](s []T) []T {
	if cap(s)-len(s) <= len(s)/32 {
		return s
	}
	return slices.Clone(s)
}

// labels records which documents carry which scopes, or which tags.
type labels struct {
	names
	// carried gives each document's labels, and passages each label's passages.
	carried  lists[uint32]
	passages lists[span]
}

// add records the next document's labels.
func (l *labels) add(carried []string) {
	for _, name := range carried {
		l.carried.items = append(l.carried.items, l.number(name))
	}
	l.carried.end()
}

func (l *labels) of(document uint32) []string {
	var carried []string
	for _, number := range l.carried.at(document) {
		carried = append(carried, l.name(number))
	}
	return carried
}

// invert fills in each label's passages once every document has been added.
func (l *labels) invert(passagesOf func(document uint32) span) {
	spans := make([][]span, l.len())
	for document := range uint32(l.carried.len()) {
		for _, number := range l.carried.at(document) {
			spans[number] = extend(spans[number], passagesOf(document))
		}
	}
	for _, list := range spans {
		l.passages.add(list)
	}
	l.trim()
	l.carried.trim()
	l.passages.trim()
}

func (l *labels) find(name string) []span {
	if number, ok := l.lookUp(name); ok {
		return l.passages.at(number)
	}
	return nil
}
