package auth

import (
	"context"
	"sync"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/time/rate"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	// keyRefresh bounds how long a key that the provider has withdrawn still works.
	keyRefresh   = 5 * time.Minute
	fetchTimeout = 5 * time.Second
	// A token with an unknown key makes the keys be fetched again, which is how a
	// rotation is followed at once. Made-up tokens must not flood the provider.
	unknownKeyEvery = 2 * time.Second
	unknownKeyBurst = 5
)

// provider holds the identity provider's public keys.
type provider struct {
	mu   sync.Mutex
	keys keyfunc.Keyfunc
	stop context.CancelFunc
}

func (p *provider) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stop != nil {
		p.stop()
	}
}

func (s *Service) providerKeys() (keyfunc.Keyfunc, error) {
	p := &s.provider
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.keys != nil {
		return p.keys, nil
	}
	following, stop := context.WithCancel(context.Background())
	keys, err := keyfunc.NewDefaultOverrideCtx(following, []string{s.options.JWKSURL}, keyfunc.Override{
		HTTPTimeout: fetchTimeout, RateLimitWaitMax: fetchTimeout, RefreshInterval: keyRefresh,
		RefreshUnknownKID: rate.NewLimiter(rate.Every(unknownKeyEvery), unknownKeyBurst),
		RefreshErrorHandlerFunc: func(string) func(context.Context, error) {
			return func(_ context.Context, err error) {
				s.options.Log.Warn("the identity provider's keys could not be fetched", "error", err)
			}
		},
	})
	if err != nil {
		stop()
		return nil, err
	}
	p.keys, p.stop = keys, stop
	return keys, nil
}

// providerKey tells a provider that is down from a token that is bad, so that a
// client does not throw a good token away.
func (s *Service) providerKey(ctx context.Context, token *jwt.Token) (any, error) {
	keys, err := s.providerKeys()
	if err == nil {
		var key any
		if key, err = keys.KeyfuncCtx(ctx)(token); err == nil {
			return key, nil
		}
		if known, _ := keys.Storage().KeyReadAll(ctx); len(known) > 0 {
			return nil, err
		}
	}
	return nil, fault.Unavailable.Wrap(err, "the identity provider's keys cannot be fetched; try again shortly")
}
