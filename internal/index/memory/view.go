package memory

import (
	"fmt"
	"slices"

	"github.com/kbmcp/kbmcp/internal/index"
)

// view is a tenant's content at one position. It never changes.
type view struct {
	position int64
	parts    []part
	// changes counts the passages added and removed, and the batches applied,
	// since the view that this process started from.
	changes int
}

// part is a segment less the documents that were since replaced or removed.
type part struct {
	*segment
	dead bitmap
	live int
}

func whole(s *segment) part { return part{segment: s, dead: newBitmap(s.size()), live: s.size()} }

// without returns the part with these documents marked dead.
func (p part) without(documents []index.Document) part {
	copied := false
	for _, document := range documents {
		number, ok := p.ids.lookUp(document.ID)
		if !ok || p.dead.has(p.starts[number]) {
			continue
		}
		if !copied {
			p.dead, copied = slices.Clone(p.dead), true
		}
		passages := p.passagesOf(number)
		p.dead.add(passages)
		p.live -= int(passages.to - passages.from)
	}
	return p
}

func livePassages(parts []part) (n int) {
	for _, p := range parts {
		n += p.live
	}
	return n
}

func dimensionsOf(parts []part) (n int) {
	for _, p := range parts {
		n = max(n, p.dimensions)
	}
	return n
}

// apply returns the view that follows from a batch.
func (v *view) apply(batch index.Batch) (*view, error) {
	dimensions, err := batch.Check()
	if err != nil {
		return nil, err
	}
	if _, err := index.Agree(dimensionsOf(v.parts), dimensions); err != nil {
		return nil, err
	}
	documents, added := batch.Latest(), 0
	for _, document := range documents {
		added += len(document.Passages)
	}
	if added > maxPassages {
		return nil, fmt.Errorf("a batch has %d passages; the most is %d", added, maxPassages)
	}
	parts := make([]part, 0, len(v.parts)+1)
	for _, p := range v.parts {
		parts = append(parts, p.without(documents))
	}
	removed := livePassages(v.parts) - livePassages(parts)
	parts = append(parts, whole(build(documents, added, dimensions)))
	return &view{position: batch.To, parts: compact(parts), changes: v.changes + 1 + added + removed}, nil
}
