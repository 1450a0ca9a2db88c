package qdrant

import (
	"errors"
	"net"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/kbmcp/kbmcp/internal/fault"
)

func TestURLs(t *testing.T) {
	for url, want := range map[string]struct {
		host string
		port int
		tls  bool
	}{
		"http://localhost":        {"localhost", 6334, false},
		"https://localhost/":      {"localhost", 6334, true},
		"https://127.0.0.1:443":   {"127.0.0.1", 443, true},
		"http://[::1]:7000":       {"[::1]", 7000, false},
		"HTTPS://localhost:65535": {"localhost", 65535, true},
	} {
		got, err := parseURL(url)
		if err != nil || got.Host != want.host || got.Port != want.port || got.UseTLS != want.tls {
			t.Errorf("%s gave %+v, %v; want %+v", url, got, err, want)
		}
	}
}

func TestBadOptionsAreRefusedWithoutRepeatingSecrets(t *testing.T) {
	const url = "http://localhost"
	bad := []Options{
		{URL: url}, {URL: url, Collection: "a/b"}, {URL: url, Collection: "kb", Shards: -1},
		{URL: url, Collection: "kb", Dimensions: 1 << 20}, {URL: url, Collection: "kb", Quantization: "half"},
	}
	for _, url := range []string{
		"", "localhost:6334", "ftp://localhost", "http://", "http://me:hunter2@localhost", "http://localhost/path",
		"http://localhost?key=hunter2", "http://localhost:0", "http://localhost:70000", "http://localhost:hunter2",
	} {
		bad = append(bad, Options{URL: url, Collection: "kb"})
	}
	for _, options := range bad {
		if _, err := Open(options); !errors.Is(err, fault.Invalid) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v gave %v", options, err)
		}
	}
}

func TestTheAPIKeyIsSentAndARefusalExplained(t *testing.T) {
	// This stand-in checks the key and has no collections.
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		if !slices.Equal(metadata.ValueFromIncomingContext(stream.Context(), "api-key"), []string{"right"}) {
			return status.Error(codes.Unauthenticated, "wrong key")
		}
		return status.Error(codes.NotFound, "no collection")
	}))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)

	options := Options{URL: "http://" + listener.Addr().String(), Collection: "kb", APIKey: "right"}
	_, err = open(t, options).Position(t.Context(), acme)
	must(t, err)
	options.APIKey = "wrong"
	if _, err = open(t, options).Position(t.Context(), acme); !errors.Is(err, fault.Unavailable) || !strings.Contains(err.Error(), "API key") {
		t.Errorf("a wrong key gave %v", err)
	}
}

func TestAnUntrustedCertificateIsRefused(t *testing.T) {
	server := httptest.NewUnstartedServer(nil)
	server.EnableHTTP2 = true
	server.StartTLS()
	t.Cleanup(server.Close)
	_, err := open(t, Options{URL: server.URL, Collection: "kb"}).Position(t.Context(), acme)
	if !errors.Is(err, fault.Unavailable) || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("got %v, want a refused certificate", err)
	}
}
