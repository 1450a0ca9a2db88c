package auth

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

const (
	trackedCredentials = 100_000
	// burstSeconds is how many seconds' worth of calls may come at once.
	burstSeconds = 2
)

type limits struct {
	perSecond float64
	mu        sync.Mutex
	buckets   *lru.Cache[string, *rate.Limiter]
}

func newLimits(perSecond float64) (*limits, error) {
	buckets, err := lru.New[string, *rate.Limiter](trackedCredentials)
	return &limits{perSecond: perSecond, buckets: buckets}, err
}

// Admit counts one call against the rate limit of the caller's credential, in
// this process.
func (s *Service) Admit(caller rbac.Caller) error {
	l := s.limits
	if l.perSecond == 0 {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	key := caller.TenantID + caller.Credential
	bucket, found := l.buckets.Get(key)
	if !found {
		bucket = rate.NewLimiter(rate.Limit(l.perSecond), max(1, int(burstSeconds*l.perSecond)))
		l.buckets.Add(key, bucket)
	}
	if !bucket.AllowN(s.rbac.Now(), 1) {
		return fault.RateLimited.New("this credential is over its rate limit of %g calls a second; wait a moment and try again", l.perSecond)
	}
	return nil
}
