package web

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	// attemptCookie ties the provider's answer to the browser that set out.
	attemptCookie = "kbmcp_attempt"
	attemptTime   = 10 * time.Minute
	providerTime  = 15 * time.Second
)

// provider looks up the identity provider's endpoints.
func (v visit) provider(ctx context.Context) (*oauth2.Config, error) {
	if v.Config.OIDCClientID == "" {
		return nil, fault.NotFound.New("no identity provider is set up here")
	}
	var found struct {
		Authorization string `json:"authorization_endpoint"`
		Token         string `json:"token_endpoint"`
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(v.Config.JWTIssuer, "/")+"/.well-known/openid-configuration", nil)
	if err != nil {
		return nil, err
	}
	reply, err := http.DefaultClient.Do(request)
	if err == nil {
		defer reply.Body.Close()
		err = json.NewDecoder(io.LimitReader(reply.Body, 1<<20)).Decode(&found)
	}
	if err != nil || found.Authorization == "" {
		return nil, fault.Unavailable.Wrap(err, "the identity provider did not say where to sign in; try again shortly")
	}
	return &oauth2.Config{ClientID: v.Config.OIDCClientID, ClientSecret: v.Config.OIDCClientSecret, RedirectURL: string(v.Site) + "/oidc/callback",
		Endpoint: oauth2.Endpoint{AuthURL: found.Authorization, TokenURL: found.Token}, Scopes: v.Config.OIDCScopes}, nil
}

func startAtProvider(v visit) (view, error) {
	ctx, cancel := context.WithTimeout(v.ctx, providerTime)
	defer cancel()
	provider, err := v.provider(ctx)
	if err != nil {
		return view{}, err
	}
	attempt := url.Values{"state": {rand.Text()}, "nonce": {rand.Text()}, "verifier": {oauth2.GenerateVerifier()}, "next": {v.query("next")}}
	v.setCookie(attemptCookie, attempt.Encode(), attemptTime)
	http.Redirect(v.w, v.r, provider.AuthCodeURL(attempt.Get("state"), oauth2.S256ChallengeOption(attempt.Get("verifier")),
		oauth2.SetAuthURLParam("nonce", attempt.Get("nonce"))), http.StatusSeeOther)
	return view{}, nil
}

func returnFromProvider(v visit) (view, error) {
	var attempt url.Values
	if cookie, err := v.r.Cookie(attemptCookie); err == nil {
		attempt, _ = url.ParseQuery(cookie.Value)
	}
	v.setCookie(attemptCookie, "", 0)
	session, err := v.exchange(attempt)
	return v.enter(attempt.Get("next"), session, err)
}

func (v visit) exchange(attempt url.Values) (auth.Session, error) {
	switch {
	case attempt.Get("state") == "" || attempt.Get("state") != v.query("state"):
		return auth.Session{}, fault.Unauthenticated.New("this sign-in was not started here, or took too long; start again")
	case v.query("error") != "":
		return auth.Session{}, fault.Unauthenticated.New("the identity provider refused: %.80s", v.query("error"))
	}
	ctx, cancel := context.WithTimeout(v.ctx, providerTime)
	defer cancel()
	provider, err := v.provider(ctx)
	if err != nil {
		return auth.Session{}, err
	}
	token, err := provider.Exchange(ctx, v.query("code"), oauth2.VerifierOption(attempt.Get("verifier")))
	if err != nil {
		return auth.Session{}, fault.Unauthenticated.Wrap(err, "the identity provider gave no token; start again")
	}
	idToken, _ := token.Extra("id_token").(string)
	return v.Auth.SignInWithProvider(ctx, idToken, provider.ClientID, attempt.Get("nonce"))
}
