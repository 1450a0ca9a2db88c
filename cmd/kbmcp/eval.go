package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/beir"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rag"
	"github.com/kbmcp/kbmcp/rbac"
)

// score is how one mode did on one set.
type score struct {
	Set       string  `json:"set"`
	Mode      string  `json:"mode"`
	NDCG      float64 `json:"ndcg_at_10"`
	Queries   int     `json:"queries"`
	MedianMS  float64 `json:"median_ms"`
	Documents int     `json:"documents"`
}

func (c *cli) eval() *cobra.Command {
	var modes []string
	var keep string
	command := &cobra.Command{Use: "eval DIR...", Short: "Measure search on test sets in BEIR's layout", Args: matchingUse,
		Long: "Measure nDCG@10 through the ordinary write and search paths, in a temporary SQLite store.\n" +
			"Your own store is not touched; the model and KB_QDRANT_URL are used. Several sets share one store.",
		Example: "  kbmcp eval scifact\n  kbmcp eval xquad-en xquad-de --mode hybrid --json",
		RunE: func(cmd *cobra.Command, dirs []string) (err error) {
			settings, log, err := c.settings(cmd, nil)
			if err != nil {
				return err
			}
			options := app.Options{Log: log, Models: app.Models(settings)}
			settings.DataDir, settings.DatabaseURL, settings.StorageMode = keep, "", "database"
			if keep == "" {
				if settings.DataDir, err = os.MkdirTemp("", "kbmcp-eval-"); err != nil {
					return err
				}
				defer os.RemoveAll(settings.DataDir)
			}
			j := job{output: c.output(cmd), ctx: cmd.Context(), args: dirs}
			if j.App, err = app.Open(j.ctx, settings, options); err != nil {
				return err
			}
			defer func() {
				if keep == "" {
					j.RAG.DropIndex(j.ctx)
				}
				err = errors.Join(err, j.Close())
			}()
			if j.caller, err = j.RBAC.Local(j.ctx, rbac.DefaultTenant, rbac.DefaultUser); err != nil {
				return err
			}
			scores, err := j.evaluate(modes)
			return table(j.output, scores, err, "SET MODE NDCG@10 QUERIES MEDIAN", func(s score) []any {
				return []any{s.Set, s.Mode, fmt.Sprintf("%.4f", s.NDCG), s.Queries, fmt.Sprintf("%.1f ms", s.MedianMS)}
			})
		}}
	command.Flags().StringSliceVar(&modes, "mode", []string{"keyword", "semantic", "hybrid"}, "the modes to measure")
	command.Flags().StringVar(&keep, "keep", "", "keep the store in this folder, so that the next run need not embed")
	return command
}

// trial is a set whose documents have been written.
type trial struct {
	beir.Set
	name string
	ids  map[rbac.Path]string
}

func (j job) evaluate(modes []string) (scores []score, err error) {
	trials := make([]trial, len(j.args))
	for i, dir := range j.args {
		if trials[i], err = j.load(dir, i); err != nil {
			return nil, err
		}
	}
	if err := j.searchable(!slices.Equal(modes, []string{"keyword"})); err != nil {
		return nil, err
	}
	for _, t := range trials {
		for _, mode := range modes {
			s, err := j.measure(t, mode)
			if err != nil {
				return nil, err
			}
			if s.Mode != mode {
				j.remark("%s search was not measured, since there is no model.", mode)
				continue
			}
			scores = append(scores, s)
		}
	}
	return scores, nil
}

// load names files by number, so that no id can help or hinder a search.
func (j job) load(dir string, number int) (t trial, err error) {
	const batch = 500
	t = trial{name: filepath.Base(dir), ids: map[rbac.Path]string{}}
	if t.Set, err = beir.Read(dir); err != nil {
		return t, err
	}
	var files []kb.File
	for n, doc := range t.Documents {
		at := fmt.Sprintf("%sset%d/d%07d.md", rbac.Shared, number, n)
		t.ids[rbac.Path(at)], files = doc.ID, append(files, kb.File{Path: at, Data: []byte(doc.Markdown())})
	}
	for part := range slices.Chunk(files, batch) {
		outcomes, err := j.KB.Import(j.ctx, j.caller, "eval", part, true)
		for _, outcome := range outcomes {
			err = errors.Join(err, outcome.Err)
		}
		if err != nil {
			return t, err
		}
	}
	return t, nil
}

func (j job) measure(t trial, mode string) (score, error) {
	s := score{Set: t.name, Mode: mode, Queries: len(t.Queries), Documents: len(t.Documents)}
	var times []time.Duration
	for _, query := range t.Queries {
		started := time.Now()
		found, err := j.RAG.Search(j.ctx, j.caller, rag.Query{Text: query.Text, Mode: mode, Limit: beir.Depth})
		if times, s.Mode = append(times, time.Since(started)), found.Mode; err != nil || s.Mode != mode {
			return s, err
		}
		var ranking []string
		for _, result := range found.Results {
			ranking = append(ranking, t.ids[result.Path])
		}
		s.NDCG += t.NDCG(query.ID, ranking) / float64(s.Queries)
	}
	slices.Sort(times)
	s.MedianMS = float64(times[len(times)/2].Microseconds()) / 1000
	return s, nil
}
