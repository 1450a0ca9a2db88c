package server

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/rbac"
)

const probeTime = 3 * time.Second

// mountOperations adds the routes for load balancers, monitors and OAuth clients.
func mountOperations(mux *http.ServeMux, a *app.App, g *gate.Gate) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		report(w, http.StatusOK, map[string]string{"status": "ok"})
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), probeTime)
		defer cancel()
		status, parts := http.StatusOK, map[string]string{"status": "ok", "database": "ok", "index": "ok"}
		if _, err := a.RBAC.FindTenant(ctx, rbac.DefaultTenant); err != nil {
			status, parts = http.StatusServiceUnavailable, map[string]string{"status": "unavailable", "database": "unavailable", "index": "unknown"}
		} else if a.RAG.Ready(ctx) != nil {
			status, parts["status"], parts["index"] = http.StatusServiceUnavailable, "unavailable", "unavailable"
		}
		report(w, status, parts)
	})
	metrics := a.Metrics.Handler(a.Backlog)
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		if err := requireOperator(a, g, r); err != nil {
			g.Refuse(w, r, err)
			return
		}
		metrics.ServeHTTP(w, r)
	})
	mux.HandleFunc("GET "+gate.MetadataPath, g.Metadata)
	mux.HandleFunc("GET "+gate.MetadataPath+"/", g.Metadata)
}

func report(w http.ResponseWriter, status int, parts map[string]string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(parts) // The caller has gone.
}

// requireOperator admits the default tenant's admins alone, since metrics add up all tenants.
func requireOperator(a *app.App, g *gate.Gate, r *http.Request) error {
	caller, err := g.Caller(r)
	if err != nil {
		return err
	}
	access, err := a.RBAC.Resolve(r.Context(), caller)
	if err != nil {
		return err
	}
	if a.Auth.RequireTenant(r.Context(), caller, rbac.DefaultTenant) != nil {
		return fault.Forbidden.New("only an admin of the tenant %s may read the metrics", rbac.DefaultTenant)
	}
	return access.RequireAdmin("read the metrics")
}
