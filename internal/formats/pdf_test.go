package formats_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/internal/formats"
)

func TestPDF(t *testing.T) {
	first := show(24, 72, 720, "Annual report") + show(16, 72, 680, "Sales") +
		show(10, 72, 650, "Sales rose in every quarter of the year, and the board was de-") +
		show(10, 72, 638, "lighted with the figures that came in from the north and") +
		show(10, 72, 626, "from the south.") + show(10, 72, 590, "<!-- page 9 -->")
	third := ""
	for i, row := range [][]string{{"Region", "Units sold"}, {"North East", "12"}, {"South", "7"}} {
		third += show(10, 72, 700-12*i, row[0]) + show(10, 200, 700-12*i, row[1])
	}
	data := pdfFile("", first, "", third)
	wantText(t, "a.pdf", data, `<!-- page 1 -->

# Annual report

## Sales

Sales rose in every quarter of the year, and the board was delighted with the figures that came in from the north and from the south.

\<!-- page 9 -->

<!-- page 2 -->

<!-- page 3 -->

| Region | Units sold |
| --- | --- |
| North East | 12 |
| South | 7 |
`)
	if title := convert(t, "a.pdf", data).Title; title != "Report" {
		t.Errorf("title %q", title)
	}
}

func TestConcurrentPDFsKeepApart(t *testing.T) {
	var group sync.WaitGroup
	for i := range 10 {
		group.Go(func() {
			text := fmt.Sprint("document ", i)
			got, err := formats.Text(t.Context(), "a.pdf", pdfFile("", show(10, 72, 700, text)), options())
			if err != nil || got.Text != "<!-- page 1 -->\n\n"+text+"\n" {
				t.Errorf("%s gave %q, %v", text, got.Text, err)
			}
		})
	}
	group.Wait()
}

// More reads are cut off than there are instances, so a leak would block the last.
func TestInterruptedPDFsFreeTheirInstances(t *testing.T) {
	short := pdfFile("", show(10, 72, 700, "after"))
	convert(t, "a.pdf", short)
	long := pdfFile("", strings.Repeat(show(10, 72, 700, "over and over"), 300_000))
	for range 6 {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		_, err := formats.Text(ctx, "a.pdf", long, options())
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("got %v", err)
		}
	}
	wantText(t, "a.pdf", short, "<!-- page 1 -->\n\nafter\n")
}
