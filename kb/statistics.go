package kb

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	activeDays = 30
	topCount   = 10
)

// Statistics describe the documents that the caller may read in a folder, such
// as a team's or workspace's space.
type Statistics struct {
	Path      rbac.Path `json:"path"`
	Documents int64     `json:"documents"`
	Bytes     int64     `json:"bytes"`
	// Contributors and Days cover the last 30 days.
	Contributors []Count    `json:"active_contributors"`
	Days         []Count    `json:"changes_by_day"`
	MostRead     []Count    `json:"most_read"`
	Recent       []Activity `json:"recent_activity"`
}

// Count is a number for one user, day or path.
type Count struct {
	Name  string `json:"name"`
	Count int64  `json:"count"`
}

// Activity is one change to a document, under its present path.
type Activity struct {
	Path   rbac.Path  `json:"path"`
	Change ChangeKind `json:"change"`
	Author string     `json:"author"`
	At     time.Time  `json:"at"`
}

func countFields(c *Count) []any { return []any{&c.Name, &c.Count} }

// Statistics counts what is in a folder, and what has been going on there.
func (s *Service) Statistics(ctx context.Context, caller rbac.Caller, folder string) (Statistics, error) {
	r, err := s.reader(ctx, caller)
	if err != nil {
		return Statistics{}, err
	}
	at, err := r.Path(folder)
	if err != nil {
		return Statistics{}, err
	}
	if at = at.AsFolder(); at.Space() != "" {
		if err := r.Require(rbac.Read, at); err != nil {
			return Statistics{}, err
		}
	}
	if err := s.rbac.Flush(ctx); err != nil { // For the counts of reads.
		return Statistics{}, err
	}
	args := r.inside(rbac.Read, at)
	stats, _, err := db.One(r.Session, func(s *Statistics) []any { return []any{&s.Documents, &s.Bytes} },
		`SELECT COUNT(*), CAST(COALESCE(SUM(d.size), 0) AS BIGINT)`+fromRange+` AND d.deleted_at = 0`, args...)
	if err != nil {
		return Statistics{}, err
	}
	stats.Path = at
	if stats.MostRead, err = db.All(r.Session, countFields,
		`SELECT d.path, d.reads`+fromRange+` AND d.deleted_at = 0 AND d.reads > 0 ORDER BY d.reads DESC, d.path LIMIT ?`, append(args, topCount)...); err != nil {
		return Statistics{}, err
	}
	r.Note("statistics", at, "")
	err = r.activity(&stats, s.rbac.Now())
	named := map[rbac.Path]bool{}
	for _, read := range stats.MostRead {
		named[rbac.Path(read.Name)] = true
	}
	for _, change := range stats.Recent {
		named[change.Path] = true
	}
	r.Glimpsed("statistics", slices.Sorted(maps.Keys(named))...)
	return stats, err
}

// activity counts a change only if it was made where the caller may read, so a
// document that has moved in does not bring its earlier life along.
func (r reader) activity(stats *Statistics, now time.Time) error {
	stats.Recent = []Activity{}
	first := now.Truncate(24*time.Hour).AddDate(0, 0, 1-activeDays)
	for day := range activeDays {
		stats.Days = append(stats.Days, Count{Name: first.AddDate(0, 0, day).Format(time.DateOnly)})
	}
	byAuthor := map[string]int64{}
	var madeAt rbac.Path
	err := db.Each(r.Session, func(a *Activity) []any { return []any{&a.Path, &a.Change, &a.Author, &a.At, &madeAt} },
		func(a Activity) error {
			if !stats.Path.Holds(madeAt) || !r.May(rbac.Read, madeAt) {
				return nil
			}
			if len(stats.Recent) < topCount {
				stats.Recent = append(stats.Recent, a)
			}
			byAuthor[a.Author]++
			stats.Days[min(int(a.At.Sub(first)/(24*time.Hour)), activeDays-1)].Count++
			return nil
		}, `SELECT listed.path, c.kind, c.author_id, c.at, c.path FROM (SELECT d.id, d.path`+fromRange+`) AS listed
		JOIN changes c ON c.document_id = listed.id WHERE c.at >= ? ORDER BY c.seq DESC`, append(r.inside(rbac.Read, stats.Path), first)...)
	if err != nil {
		return err
	}
	stats.Contributors = []Count{}
	for author, count := range byAuthor {
		stats.Contributors = append(stats.Contributors, Count{Name: author, Count: count})
	}
	if err := nameAuthors(r.Session, stats.Contributors, func(c *Count) *string { return &c.Name }); err != nil {
		return err
	}
	slices.SortFunc(stats.Contributors, func(a, b Count) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name)) })
	stats.Contributors = stats.Contributors[:min(len(stats.Contributors), 5*topCount)]
	return nameAuthors(r.Session, stats.Recent, func(a *Activity) *string { return &a.Author })
}
