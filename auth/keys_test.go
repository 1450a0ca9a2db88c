package auth_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/kbmcp/kbmcp/auth"
	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/apptest"
	"github.com/kbmcp/kbmcp/internal/dbtest"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/kbtest"
	"github.com/kbmcp/kbmcp/kb"
	"github.com/kbmcp/kbmcp/rbac"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func verify(w *apptest.World, secret string) kbtest.Outcome[rbac.Caller] {
	return kbtest.Try(w.Auth.Verify(w.Ctx, auth.Credential{Secret: secret}))
}

func TestAKeyWorksUntilItIsRevokedExpiresOrItsUserGoes(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice := w.User("alice")
		brief := kbtest.Try(w.Auth.CreateKey(w.Ctx, alice, auth.NewKey{ExpiresAt: w.Now().Add(time.Hour)})).OK(t)
		revoked, lasting := kbtest.Try(w.Auth.CreateKey(w.Ctx, alice, auth.NewKey{})).OK(t), w.Key(alice)
		kbtest.Same(t, verify(w, brief.Secret).OK(t).UserID, alice.UserID)
		apptest.Lacks(t, apptest.JSON(t, kbtest.Try(w.Auth.Keys(w.Ctx, alice, "")).OK(t))+
			fmt.Sprint(kbtest.Try(db.Values[string](w.Store.Read(w.Ctx), `SELECT hash FROM api_keys`)).OK(t)), lasting[3:])

		kbtest.Refused(t, w.Auth.RevokeKey(w.Ctx, verify(w, w.Key(w.User("bob"))).OK(t), revoked.ID), fault.NotFound)
		kbtest.OK(t, w.Auth.RevokeKey(w.Ctx, alice, revoked.ID))
		w.Wait(2 * time.Hour)
		for _, secret := range []string{brief.Secret, revoked.Secret, "", "kb_", lasting + "x", "\x00"} {
			verify(w, secret).Refused(t, fault.Unauthenticated)
		}
		w.Tenant("other")
		kbtest.Try(w.Auth.Verify(w.Ctx, auth.Credential{Secret: lasting, Tenant: "default"})).OK(t)
		kbtest.Try(w.Auth.Verify(w.Ctx, auth.Credential{Secret: lasting, Tenant: "other"})).Refused(t, fault.Forbidden)
		kbtest.Try(w.RBAC.ChangeUser(w.Ctx, w.Admin, "alice", rbac.UserChange{Disabled: new(true)})).OK(t)
		verify(w, lasting).Refused(t, fault.Unauthenticated)
		kbtest.OK(t, w.KB.RemoveUser(w.Ctx, w.Admin, "alice", false))
		w.User("alice")
		verify(w, lasting).Refused(t, fault.Unauthenticated)
	})
}

func TestAKeyMakesNoWiderKeyAndNobodyElses(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{})
	w.User("alice")
	ends := w.Now().Add(time.Hour).UTC().Truncate(time.Second)
	narrow := verify(w, kbtest.Try(w.Auth.CreateKey(w.Ctx, w.Admin, auth.NewKey{Scopes: []string{"kb_write"}, ExpiresAt: ends})).OK(t).Secret).OK(t)
	kbtest.Try(w.Auth.CreateKey(w.Ctx, narrow, auth.NewKey{Scopes: []string{"admin"}})).Refused(t, fault.Forbidden)
	kbtest.Try(w.Auth.CreateKey(w.Ctx, narrow, auth.NewKey{ExpiresAt: ends.Add(time.Hour)})).Refused(t, fault.Forbidden)
	kbtest.Try(w.Auth.CreateKey(w.Ctx, w.Admin, auth.NewKey{Scopes: []string{"kb_reed"}})).Refused(t, fault.Invalid, "kb_reed")
	child := verify(w, w.Key(narrow)).OK(t)
	kbtest.Same(t, []any{child.Rights, child.Expires}, []any{narrow.Rights, ends})

	remoteAdmin := verify(w, w.Key(w.Admin)).OK(t)
	kbtest.Try(w.Auth.CreateKey(w.Ctx, remoteAdmin, auth.NewKey{User: "alice"})).Refused(t, fault.Forbidden)
	kbtest.Try(w.Auth.SignInLink(w.Ctx, remoteAdmin, "alice")).Refused(t, fault.Forbidden)
	kbtest.Refused(t, w.Auth.LinkIdentity(w.Ctx, remoteAdmin, "alice", "issuer", "subject"), fault.Forbidden)
}

func TestAnInvitationWorksOnceAndOnlyBeforeTheFirstSignIn(t *testing.T) {
	apptest.Each(t, apptest.Setup{}, func(t *testing.T, w *apptest.World) {
		alice, admin := w.User("alice"), verify(w, w.Key(w.Admin)).OK(t)
		kbtest.Try(w.Auth.Invite(w.Ctx, alice, "admin")).Refused(t, fault.Forbidden)
		kept := kbtest.Try(w.Auth.Invite(w.Ctx, admin, "alice")).OK(t)
		sent := kbtest.Try(w.Auth.Invite(w.Ctx, admin, "alice")).OK(t)
		session := kbtest.Try(w.Auth.Redeem(w.Ctx, sent.Token)).OK(t)
		kbtest.Same(t, kbtest.Try(w.Auth.VerifySession(w.Ctx, session.Secret)).OK(t).UserID, alice.UserID)
		for _, link := range []auth.Link{kept, sent} {
			kbtest.Try(w.Auth.Redeem(w.Ctx, link.Token)).Refused(t, fault.Unauthenticated)
		}
		if _, err := w.Auth.Invite(w.Ctx, admin, "alice"); err == nil {
			t.Error("someone who has signed in was invited again")
		}
		kbtest.Try(w.RBAC.ChangeUser(w.Ctx, admin, "alice", rbac.UserChange{Email: new("mine@example.com")})).Refused(t, fault.Forbidden)
		verify(w, session.Secret).Refused(t, fault.Unauthenticated)
		kbtest.OK(t, w.Auth.SignOut(w.Ctx, session.Secret))
		kbtest.Try(w.Auth.VerifySession(w.Ctx, session.Secret)).Refused(t, fault.Unauthenticated)

		key := kbtest.Try(w.Auth.CreateKey(w.Ctx, alice, auth.NewKey{Scopes: []string{"kb_read"}})).OK(t)
		session = kbtest.Try(w.Auth.SignInWithKey(w.Ctx, key.Secret)).OK(t)
		kbtest.Same(t, kbtest.Try(w.Auth.VerifySession(w.Ctx, session.Secret)).OK(t).Rights.Has(rbac.MayWrite), false)
		kbtest.OK(t, w.Auth.RevokeKey(w.Ctx, alice, key.ID))
		kbtest.Try(w.Auth.VerifySession(w.Ctx, session.Secret)).Refused(t, fault.Unauthenticated)
	})
}

func TestTheServiceKeyIsAnAdminWithNoSpace(t *testing.T) {
	const key = "a-service-key-of-some-length"
	apptest.Each(t, apptest.Setup{}.With("KB_SERVICE_API_KEY="+key), func(t *testing.T, w *apptest.World) {
		other := w.Tenant("other")
		w.Put(other, "own.md", "text")
		w.Put(w.Admin, "/kb/shared/default.md", "text")
		service := kbtest.Try(w.Auth.Verify(w.Ctx, auth.Credential{Secret: key, Tenant: "other"})).OK(t)
		w.Put(service, "/kb/shared/a.md", "text")
		kbtest.Lists(t, w.Paths(service, "/kb/"), "/kb/shared/a.md")
		kbtest.Try(w.RBAC.AddUser(w.Ctx, service, rbac.NewUser{Name: "carol"})).OK(t)
		kbtest.Try(w.Chat.Ask(w.Ctx, service, chat.Question{Text: "text"})).OK(t)
		if _, err := w.KB.Write(w.Ctx, service, "note.md", "text", kb.Replace{}); err == nil {
			t.Error("the service key wrote in a space of its own")
		}
	})
}

func TestOneCredentialsFloodLeavesOthersAlone(t *testing.T) {
	t.Parallel()
	w := apptest.New(t, apptest.Setup{}.With("KB_RATE_LIMIT=0.01"))
	flooding, calm := verify(w, w.Key(w.Admin)).OK(t), verify(w, w.Key(w.Admin)).OK(t)
	var err error
	for i := 0; i < 100 && err == nil; i++ {
		err = w.Auth.Admit(flooding)
	}
	kbtest.Refused(t, err, fault.RateLimited)
	kbtest.OK(t, w.Auth.Admit(calm))
}
