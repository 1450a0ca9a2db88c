package index

import (
	"fmt"
	"math"
	"slices"
)

// The parameters of BM25.
const (
	K1 = 1.2
	B  = 0.75
)

// Check reports a malformed batch, and otherwise returns the length of its
// dense vectors, or 0 when it has none.
func (b Batch) Check() (dimensions int, err error) {
	for _, document := range b.Documents {
		for _, passage := range document.Passages {
			if !passage.Terms.wellFormed() {
				return 0, fmt.Errorf("document %s: term IDs must ascend, each with a count above 0", document.ID)
			}
			if !finite(passage.Dense.Scale) {
				return 0, fmt.Errorf("document %s: a vector's scale is not a finite number", document.ID)
			}
			if dimensions, err = Agree(dimensions, len(passage.Dense.Values)); err != nil {
				return 0, fmt.Errorf("document %s: %w", document.ID, err)
			}
		}
	}
	return dimensions, nil
}

// Latest returns the batch's documents, keeping the last of any that repeat.
func (b Batch) Latest() []Document {
	last := make(map[string]int, len(b.Documents))
	for i, document := range b.Documents {
		last[document.ID] = i
	}
	documents := make([]Document, 0, len(last))
	for i, document := range b.Documents {
		if last[document.ID] == i {
			documents = append(documents, document)
		}
	}
	return documents
}

// Check reports a query that an index of these dimensions cannot rank by.
func (q Query) Check(dimensions int) error {
	if slices.ContainsFunc(q.Vector, func(v float32) bool { return !finite(v) }) {
		return fmt.Errorf("the query's vector of %d dimensions holds a value that is not a finite number", len(q.Vector))
	}
	for _, term := range q.Terms {
		if term.Weight < 0 || !finite(term.Weight) {
			return fmt.Errorf("query term %d has weight %v; want a finite number, 0 or more", term.ID, term.Weight)
		}
	}
	_, err := Agree(dimensions, len(q.Vector))
	return err
}

// Agree returns the dimensions that two vectors share, where 0 stands for no
// vector, or an error when they differ.
func Agree(held, given int) (int, error) {
	if held != 0 && given != 0 && held != given {
		return 0, fmt.Errorf("a vector has %d dimensions where the others have %d", given, held)
	}
	return max(held, given), nil
}

func (s Sparse) wellFormed() bool {
	if len(s.IDs) != len(s.Counts) || slices.Contains(s.Counts, 0) {
		return false
	}
	for i := 1; i < len(s.IDs); i++ {
		if s.IDs[i] <= s.IDs[i-1] {
			return false
		}
	}
	return true
}

func finite(v float32) bool { return math.Abs(float64(v)) <= math.MaxFloat32 }
