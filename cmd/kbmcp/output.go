package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/kbmcp/kbmcp/rbac"
)

// matchingUse takes the arguments that a command's usage line names: "A [B]" is
// one or two, and "A B..." two or more.
func matchingUse(cmd *cobra.Command, args []string) error {
	names := strings.Fields(cmd.Use)[1:]
	least := len(names) - strings.Count(cmd.Use, "[")
	if len(args) < least || (len(args) > len(names) && !strings.Contains(cmd.Use, "...")) {
		return fmt.Errorf("usage: %s; see --help", cmd.UseLine())
	}
	return nil
}

// printable keeps a document's text from sending commands to the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\r' {
			return -1
		} else if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

func (o output) printf(format string, args ...any) {
	fmt.Fprint(o.out, printable(fmt.Sprintf(format, args...)))
}

func (o output) remark(format string, args ...any) {
	fmt.Fprintln(o.remarks, printable(fmt.Sprintf(format, args...)))
}

// result prints a value as JSON, or else a line for people.
func (o output) result(value any, err error, format string, args ...any) error {
	switch {
	case err != nil:
		return err
	case o.json:
		encoder := json.NewEncoder(o.out)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	case format != "":
		o.printf(format+"\n", args...)
	}
	return nil
}

func (o output) done(err error, format string, args ...any) error {
	return o.result(map[string]bool{"ok": true}, err, format, args...)
}

// table prints items as JSON, or else as rows under the words of heading.
func table[T any](o output, items []T, err error, heading string, row func(T) []any) error {
	if err != nil || o.json {
		return o.result(items, err, "")
	}
	w := tabwriter.NewWriter(o.out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.ReplaceAll(heading, " ", "\t"))
	for _, item := range items {
		var cells []string
		for _, value := range row(item) {
			cells = append(cells, cell(value))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	return w.Flush()
}

func cell(value any) string {
	switch v := value.(type) {
	case time.Time:
		if value = v.Format(time.RFC3339); v.IsZero() {
			value = ""
		}
	case []string:
		value = strings.Join(v, ",")
	}
	if text := printable(strings.Join(strings.Fields(fmt.Sprint(value)), " ")); text != "" {
		return text
	}
	return "-"
}

// everyPage gathers a whole list or, if most is not 0, its first so many items.
func everyPage[T any](most int, list func(rbac.Page) (rbac.Listing[T], error)) ([]T, error) {
	const pageSize = 1000
	all, page := []T{}, rbac.Page{Limit: pageSize}
	for {
		listing, err := list(page)
		if all = append(all, listing.Items...); most > 0 && len(all) >= most {
			return all[:most], err
		}
		if page.Cursor = listing.NextCursor; err != nil || page.Cursor == "" {
			return all, err
		}
	}
}

// meter shows how far a long step has come: on one line at a terminal, and
// elsewhere as a line now and then.
type meter struct {
	to             io.Writer
	what           string
	started, shown time.Time
}

func (o output) meter(what string) *meter {
	return &meter{to: o.remarks, what: what, started: time.Now()}
}

func (m *meter) show(done, total int) {
	file, _ := m.to.(*os.File)
	live, every := file != nil && term.IsTerminal(int(file.Fd())), 5*time.Second
	if live {
		every = 200 * time.Millisecond
	}
	if total == 0 || (done < total && time.Since(m.shown) < every) {
		return
	}
	m.shown = time.Now()
	text, elapsed := fmt.Sprintf("%s: %d of %d", m.what, done, total), time.Since(m.started)
	if done >= total {
		text += fmt.Sprintf(", in %s\n", elapsed.Round(100*time.Millisecond))
	} else if done > 0 {
		text += fmt.Sprintf(", about %s left", (elapsed * time.Duration(total-done) / time.Duration(done)).Round(time.Second))
	}
	if live {
		fmt.Fprint(m.to, "\r\x1b[K"+text)
	} else {
		fmt.Fprintln(m.to, strings.TrimSpace(text))
	}
}
