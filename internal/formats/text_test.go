package formats_test

import (
	"strings"
	"testing"
)

func TestCSVAsPeopleSaveIt(t *testing.T) {
	const want = "| name | price | note |\n| --- | --- | --- |\n| Café, large | 1,50 | 5\" cup |\n| Tea |  | a;b |\n"
	const clean = "name,price,note\n\"Café, large\",\"1,50\",\"5\"\" cup\"\nTea,,a;b\n"
	for name, text := range map[string]string{
		"clean.csv":     clean,
		"BOM.CSV":       "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"mac.csv":       strings.ReplaceAll(clean, "\n", "\r"),
		"windows.csv":   strings.ReplaceAll(clean, "é", "\xe9"),
		"semicolon.csv": "name;price;note\nCafé, large;1,50;5\" cup\nTea;;\"a;b\"\n",
		"declared.csv":  "sep=|\nname|price|note\nCafé, large|1,50|5\" cup\nTea||a;b",
		"tabs.csv":      "name\tprice\tnote\nCafé, large\t1,50\t5\" cup\nTea\t\ta;b\n",
		"padded.tsv":    "\n\tname\tprice\tnote\t\n\t\t\t\n\tCafé, large\t1,50\t5\" cup\n\tTea\t\ta;b\n",
		"spaced.csv":    "name, price, note\n\"Café, large\" , \"1,50\", 5\" cup\nTea, , a;b\n",
	} {
		wantText(t, name, []byte(text), want)
	}
}

func TestCSVShapes(t *testing.T) {
	for text, want := range map[string]string{
		"":                        "",
		"Prices\n\na;b\n1;2\n":    "Prices\n\n| a | b |\n| --- | --- |\n| 1 | 2 |\n",
		"a,b\n\"x\r\ny\",p|q\n":   "| a | b |\n| --- | --- |\n| x<br>y | p\\|q |\n",
		"a,b\n\"open,1\nnext,2\n": "| a | b |\n| --- | --- |\n| \"open | 1 |\n| next | 2 |\n",
		"a,b\n1,2,3\n":            "| a | b |  |\n| --- | --- | --- |\n| 1 | 2 | 3 |\n",
		"name\nx; y\nz\nw\n":      "| name |\n| --- |\n| x; y |\n| z |\n| w |\n",
	} {
		wantText(t, "a.csv", []byte(text), want)
	}
}

func TestHTMLKeepsTheArticleAlone(t *testing.T) {
	prose := strings.Repeat("Deploys go out on Tuesday, after the review, and never on a Friday. ", 10)
	page := `<title>Deploying | Wiki</title><style>p{color:red}</style><nav>NAVIGATION</nav>
		<div class="sidebar">SIDEBAR</div><article><h1>Deploying</h1><p>` + prose + `</p>
		<section id="community"><h2>Steps<a href="#community">¶</a></h2>
		<p>Read <a href="run.html">the <b>run</b> book</a> and <a href="javascript:go()">start</a>.</p></section>
		<p hidden>HIDDEN</p><img src="data:image/png;base64,AAAA" alt="A chart"><script>SCRIPT</script>
		<pre><code class="language-sh">make ship</code></pre>
		<table><tr><td>Stage<td>Owner<tr><th>Test<td><ul><li>QA<li>Ops</ul></table></article><footer>FOOTER</footer>`
	wantText(t, "a.html", []byte(page), "# Deploying\n\n"+strings.TrimSpace(prose)+
		"\n\n## Steps\n\nRead the run book and start.\n\nA chart\n\n```sh\nmake ship\n```\n\n"+
		"| Stage | Owner |\n|---|---|\n| Test | QA<br>Ops |\n\n## Links\n\n- [the run book](run.html)\n")
	if title := convert(t, "a.html", []byte(page)).Title; title != "Deploying" {
		t.Errorf("title %q", title)
	}
}

func TestShortHTML(t *testing.T) {
	for page, want := range map[string]string{
		"":                                    "",
		"<p>Hello":                            "Hello\n",
		"<h1>List</h1><ul><li>a<li>b</ul>":    "# List\n\n- a\n- b\n",
		"<meta charset=windows-1251>\xe4\xe0": "да\n",
		"<meta charset=windows-1251>да":       "да\n",
	} {
		wantText(t, "a.htm", []byte(page), want)
	}
}
