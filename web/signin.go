package web

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
	"github.com/kbmcp/kbmcp/rbac"
)

const maxFormBytes = 16 << 10

func (v visit) session() (rbac.Caller, error) {
	cookie, err := v.r.Cookie(gate.SessionCookie)
	if err != nil {
		return rbac.Caller{}, fault.Unauthenticated.New("sign in first")
	}
	return v.Auth.VerifySession(v.ctx, cookie.Value)
}

// setCookie deletes the cookie for an empty value. SameSite is Lax so that a
// citation opens from an assistant.
func (v visit) setCookie(name, value string, lasts time.Duration) {
	cookie := &http.Cookie{Name: name, Value: value, Path: v.pages.prefix + "/", MaxAge: int(lasts.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(string(v.Site), "https:")}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(v.w, cookie)
}

func signInPage(v visit) (view, error) {
	return view{Template: "signin", Title: "Sign in", Data: data{"Provider": v.Config.OIDCClientID != "", "Next": v.r.FormValue("next")}}, nil
}

// enter sets the cookie and goes on to next, or shows why it cannot.
func (v visit) enter(next string, session auth.Session, err error) (view, error) {
	if err != nil {
		problem := v.pages.gate.Problem(v.r, err)
		shown, _ := signInPage(v)
		shown.Data["Problem"], shown.status = problem, problem.Status
		return shown, nil
	}
	v.setCookie(gate.SessionCookie, session.Secret, session.ExpiresAt.Sub(v.RBAC.Now()))
	// Only a page of this site may follow.
	parsed, err := url.ParseRequestURI(next)
	if err != nil || parsed.Scheme != "" || strings.HasPrefix(next, "//") || strings.Contains(next, `\`) {
		next = ""
	}
	return v.redirect(cmp.Or(next, "/"))
}

func signInWithKey(v visit) (view, error) {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxFormBytes)
	session, err := v.Auth.SignInWithKey(v.ctx, strings.TrimSpace(v.r.PostFormValue("key")))
	return v.enter(v.r.PostFormValue("next"), session, err)
}

// linkPage spends nothing, since mail scanners and previews fetch links too. It
// goes on by itself unless that would replace someone's sign-in.
func linkPage(v visit) (view, error) {
	_, stranger := v.session()
	return view{Template: "signin", Title: "Sign in", Data: data{"Link": true, "Automatic": stranger != nil}}, nil
}

func signInWithLink(v visit) (view, error) {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxFormBytes)
	session, err := v.Auth.Redeem(v.ctx, v.r.PathValue("token"))
	return v.enter("", session, err)
}

func signOut(v visit) (view, error) {
	if cookie, err := v.r.Cookie(gate.SessionCookie); err == nil {
		if err := v.Auth.SignOut(v.ctx, cookie.Value); err != nil {
			return view{}, err
		}
	}
	v.setCookie(gate.SessionCookie, "", 0)
	return v.redirect("/login")
}
