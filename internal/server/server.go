// Package server puts the front ends behind one HTTP listener, with the checks that
// every request gets.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/kbmcp/kbmcp/api"
	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/tools"
	"github.com/kbmcp/kbmcp/web"
)

const (
	headerTime   = 10 * time.Second
	idleTime     = 2 * time.Minute
	shutdownTime = 10 * time.Second
	headerBytes  = 128 << 10
)

// Serve answers on a listener until ctx ends, and then lets the calls that are
// under way finish.
func Serve(ctx context.Context, a *app.App, listener net.Listener) error {
	g, mux := gate.New(a), http.NewServeMux()
	closeStreams := tools.New(a, g).Mount(mux)
	api.Mount(mux, a, g, ctx.Done())
	web.Mount(mux, a, g)
	mountOperations(mux, a, g)

	server := &http.Server{Handler: newGuard(a, g, mux), ReadHeaderTimeout: headerTime, IdleTimeout: idleTime,
		MaxHeaderBytes: headerBytes, ErrorLog: slog.NewLogLogger(a.Log.Handler(), slog.LevelDebug)}
	server.RegisterOnShutdown(closeStreams)
	failed := make(chan error, 1)
	go func() {
		limited := netutil.LimitListener(listener, a.Config.MaxConnections)
		if a.Config.TLSCert != "" {
			failed <- server.ServeTLS(limited, a.Config.TLSCert, a.Config.TLSKey)
		} else {
			failed <- server.Serve(limited)
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTime)
	defer cancel()
	if err := server.Shutdown(grace); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

// Address returns the URL of a server that listens here and has no public one.
func Address(listener net.Addr, secure bool) string {
	host, port, _ := net.SplitHostPort(listener.String())
	if ip := net.ParseIP(host); ip == nil || ip.IsUnspecified() {
		host = "localhost"
	}
	if secure {
		return "https://" + net.JoinHostPort(host, port)
	}
	return "http://" + net.JoinHostPort(host, port)
}
