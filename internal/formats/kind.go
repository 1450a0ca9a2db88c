package formats

import (
	"path"
	"strings"
)

type kind int

// The kinds are in three runs, which Editable and Binary rely on: files that
// are their own text, text that is converted, and binary files.
const (
	kindUnknown kind = iota
	kindProse
	kindCode

	kindHTML
	kindDelimited

	kindPDF
	kindDOCX
	kindXLSX
	kindPPTX
	kindLegacy
)

// Files that tend to hold secrets (.env, .pem, .tfvars) or generated text
// (.lock, .map, .svg) are left out on purpose.
const (
	proseExtensions = "md markdown mdown mkd mdx qmd rmd txt text rst adoc asciidoc org"
	proseNames      = "readme license licence copying notice authors contributors contributing changelog changes news todo install"
	codeExtensions  = "asm astro awk bash bat bazel bib bzl c cc cfg cjs clj cljs cmake cmd conf cpp cr cs csproj css cts cu cue cxx " +
		"d dart diff dockerfile el elm erl ex exs f90 fish fs fsx gd glsl go gql gradle graphql groovy h hcl hh hpp hrl hs " +
		"ini java jl js json json5 jsonc jsonl jsx kt kts less lisp log lua m mjs mk ml mli mm mts ndjson nim nix pas patch " +
		"php pl pm prisma properties proto ps1 psm1 py pyi r rake rb rego rkt rs s sass scala scm scss sh sol sql svelte " +
		"swift tcl tex tf thrift tmpl toml ts tsx v vb vhd vim vue xml xsd xsl yaml yml zig zsh"
	codeNames = "makefile gnumakefile dockerfile containerfile jenkinsfile vagrantfile gemfile rakefile procfile " +
		"justfile brewfile caddyfile codeowners go.mod cmakelists.txt"
)

// Supported reports whether an import takes a file of this name. It takes the
// legacy Office formats too, so that they are reported and not passed over.
func Supported(name string) bool { return kindOf(name) != kindUnknown }

// Editable reports whether a file of this name is its own text.
func Editable(name string) bool { return kindOf(name) < kindHTML }

// Binary reports whether a file of this name can never be written as text.
func Binary(name string) bool { return kindOf(name) >= kindPDF }

// Plain reports whether a file of this name is source code or data, whose
// text is not Markdown.
func Plain(name string) bool { return kindOf(name) == kindCode }

func extension(name string) string {
	return strings.ToLower(strings.TrimPrefix(path.Ext(name), "."))
}

func kindOf(name string) kind {
	ext, base := extension(name), strings.ToLower(path.Base(name))
	switch ext {
	case "html", "htm", "xhtml":
		return kindHTML
	case "csv", "tsv":
		return kindDelimited
	case "pdf":
		return kindPDF
	case "docx", "docm":
		return kindDOCX
	case "xlsx", "xlsm":
		return kindXLSX
	case "pptx", "pptm":
		return kindPPTX
	case "doc", "xls", "ppt":
		return kindLegacy
	}
	switch {
	case listed(codeNames, base), listed(codeExtensions, ext):
		return kindCode
	case listed(proseNames, base), listed(proseExtensions, ext):
		return kindProse
	}
	return kindUnknown
}

func listed(list, word string) bool {
	for entry := range strings.SplitSeq(list, " ") {
		if entry == word {
			return true
		}
	}
	return false
}
