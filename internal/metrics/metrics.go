// Package metrics counts what a server does, for Prometheus. No label ever holds
// a tenant, a user or a path.
package metrics

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// Metrics are those of one process.
type Metrics struct {
	calls   *prometheus.HistogramVec
	denials prometheus.Counter
}

// New returns metrics that are all zero.
func New() *Metrics {
	return &Metrics{
		calls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "kbmcp_call_duration_seconds", Help: "How long calls took, by tool or route.",
			Buckets: []float64{.002, .005, .01, .025, .05, .1, .25, 1, 5, 30},
		}, []string{"front", "operation", "outcome"}),
		denials: prometheus.NewCounter(prometheus.CounterOpts{Name: "kbmcp_denials_total", Help: "Refused actions and credentials."}),
	}
}

// Called records a call that has just ended.
func (m *Metrics) Called(front, operation string, started time.Time, err error) {
	outcome := "ok"
	if err != nil {
		outcome = string(fault.Public(err).Code)
	}
	m.calls.WithLabelValues(front, operation, outcome).Observe(time.Since(started).Seconds())
}

// Denied records a refusal.
func (m *Metrics) Denied() { m.denials.Inc() }

// Backlog is the work that waits, over all tenants.
type Backlog struct{ Changes, Passages, Commits int64 }

// Handler serves the metrics. Where the backlog cannot be read its gauges are
// left out, since zero would be a lie.
func (m *Metrics) Handler(backlog func(context.Context) (Backlog, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		registry := prometheus.NewRegistry()
		registry.MustRegister(m.calls, m.denials, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
		gauge := func(name, help string, value int64) {
			registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(value) }))
		}
		if waiting, err := backlog(r.Context()); err == nil {
			gauge("kbmcp_index_lag_changes", "Changes that are not searchable yet.", waiting.Changes)
			gauge("kbmcp_embedding_backlog_passages", "Passages that have no vector yet.", waiting.Passages)
			gauge("kbmcp_git_backlog_changes", "Changes that are not committed to git yet.", waiting.Commits)
		}
		promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	})
}
