// Package beir reads a retrieval test set in BEIR's layout, and scores rankings against it.
package beir

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Depth is how far down a ranking is scored.
const Depth = 10

// Item is a document or a query.
type Item struct {
	ID    string `json:"_id"`
	Title string `json:"title"`
	Text  string `json:"text"`
}

// Markdown returns a document as a person would have written it.
func (i Item) Markdown() string {
	if i.Title == "" {
		return i.Text
	}
	return "# " + i.Title + "\n\n" + i.Text
}

// Set is a corpus with the queries that have been judged.
type Set struct {
	Documents, Queries []Item
	// Grades says how relevant each judged document is, by query.
	Grades map[string]map[string]int
}

// Read reads corpus*.jsonl, queries.jsonl, and qrels.tsv or qrels/test.tsv.
func Read(dir string) (set Set, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return set, err
	}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, "corpus") && strings.HasSuffix(name, ".jsonl") {
			items, err := readItems(filepath.Join(dir, name))
			if set.Documents = append(set.Documents, items...); err != nil {
				return set, err
			}
		}
	}
	if len(set.Documents) == 0 {
		return set, fmt.Errorf("%s is not in BEIR's layout: it has no documents in a corpus.jsonl", dir)
	}
	if set.Grades, err = readGrades(filepath.Join(dir, "qrels.tsv")); errors.Is(err, os.ErrNotExist) {
		set.Grades, err = readGrades(filepath.Join(dir, "qrels", "test.tsv"))
	}
	if err != nil {
		return set, err
	}
	set.Queries, err = readItems(filepath.Join(dir, "queries.jsonl"))
	if set.Queries = slices.DeleteFunc(set.Queries, func(q Item) bool { return len(set.Grades[q.ID]) == 0 }); err == nil && len(set.Queries) == 0 {
		err = fmt.Errorf("%s has no query with a relevant document", dir)
	}
	return set, err
}

func readItems(name string) (items []Item, err error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	for decoder := json.NewDecoder(file); ; {
		var item Item
		if err := decoder.Decode(&item); errors.Is(err, io.EOF) {
			return items, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s, record %d: %w", name, len(items)+1, err)
		}
		items = append(items, item)
	}
}

func readGrades(name string) (map[string]map[string]int, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	grades, lines := map[string]map[string]int{}, bufio.NewScanner(file)
	for n := 1; lines.Scan(); n++ {
		fields := strings.Split(strings.TrimSpace(lines.Text()), "\t")
		grade, err := strconv.Atoi(fields[len(fields)-1])
		switch {
		case err != nil && (n == 1 || fields[0] == ""): // The header, or an empty line.
		case err != nil || len(fields) != 3:
			return nil, fmt.Errorf("%s, line %d: a query, a document and a score are wanted, with tabs between them", name, n)
		case grade > 0 && grades[fields[0]] == nil:
			grades[fields[0]] = map[string]int{fields[1]: grade}
		case grade > 0:
			grades[fields[0]][fields[1]] = grade
		}
	}
	return grades, lines.Err()
}

// NDCG returns the normalized discounted gain of a ranking of document ids, with
// the grade as the gain, as trec_eval has it.
func (s Set) NDCG(query string, ranking []string) float64 {
	gain := func(grades []int) (sum float64) {
		for rank, grade := range grades[:min(len(grades), Depth)] {
			sum += float64(grade) / math.Log2(float64(rank+2))
		}
		return sum
	}
	var found []int
	for _, id := range ranking {
		found = append(found, s.Grades[query][id])
	}
	return gain(found) / gain(slices.SortedFunc(maps.Values(s.Grades[query]), func(a, b int) int { return cmp.Compare(b, a) }))
}
