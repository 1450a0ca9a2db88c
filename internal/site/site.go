// Package site forms the addresses by which documents are reached from outside.
package site

import (
	"net/url"
	"strings"
)

// Site is the address that clients see, with any path prefix and no final slash.
// It is empty where there is no server, as over stdio.
type Site string

const resourceScheme = "kb://"

// Document returns a document's page, at a heading if anchor is set. With no
// address it returns the document's resource URI.
func (s Site) Document(path, anchor string) string {
	if s == "" {
		return Resource(path)
	}
	return string(s) + "/d" + (&url.URL{Path: path, Fragment: anchor}).String()
}

// Link returns the page of a link share.
func (s Site) Link(token string) string { return string(s) + "/s/" + token }

// SignIn returns the page that redeems a sign-in link.
func (s Site) SignIn(token string) string { return string(s) + "/login/" + token }

// Prefix returns the path under which the site is served, or "".
func (s Site) Prefix() string {
	parsed, err := url.Parse(string(s))
	if err != nil {
		return ""
	}
	return parsed.EscapedPath()
}

// Resource returns a document's MCP resource URI.
func Resource(path string) string {
	return resourceScheme + (&url.URL{Path: path}).EscapedPath()
}

// Path undoes Document and Resource. Anything else comes back as it is.
func (s Site) Path(address string) string {
	escaped, found := strings.CutPrefix(address, resourceScheme)
	if !found && s != "" {
		escaped, found = strings.CutPrefix(address, string(s)+"/d/")
	}
	if !found {
		return address
	}
	escaped, _, _ = strings.Cut(escaped, "#")
	path, err := url.PathUnescape(escaped)
	if err != nil {
		path = escaped
	}
	return "/" + strings.TrimPrefix(path, "/")
}
