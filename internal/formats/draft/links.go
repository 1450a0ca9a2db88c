package draft

import (
	"net/url"
	"slices"
	"strings"
)

// Link remembers a link for ListLinks. Links are kept out of their sentences,
// where an address would split a phrase and crowd the passage's embedding.
func (d *Draft) Link(label, target string) {
	label, target = Line(label), Line(target)
	if label == "" || d.linked[target] || !followable(target) {
		return
	}
	if d.linked == nil {
		d.linked = map[string]bool{}
	}
	d.linked[target] = true
	d.links = append(d.links, label, target)
}

// followable leaves out scripts, embedded data and jumps within the file.
func followable(target string) bool {
	address, err := url.Parse(target)
	return err == nil && target != "" && target[0] != '#' &&
		slices.Contains([]string{"", "http", "https", "mailto", "ftp"}, address.Scheme)
}

// ListLinks adds the remembered links under a heading of their own.
func (d *Draft) ListLinks() {
	if len(d.links) == 0 {
		return
	}
	labels := strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`)
	targets := strings.NewReplacer(" ", "%20", "(", "%28", ")", "%29", "<", "%3C", ">", "%3E")
	d.Heading(2, "Links")
	for link := range slices.Chunk(d.links, 2) {
		d.Item(0, "-", "["+labels.Replace(link[0])+"]("+targets.Replace(link[1])+")")
	}
}
