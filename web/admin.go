package web

import (
	"encoding/csv"
	"net/http"
	"regexp"
	"time"

	"github.com/kbmcp/kbmcp/rbac"
)

func overview(v visit) (view, error) {
	status, err := v.Status(v.ctx, v.caller)
	if err != nil {
		return view{}, err
	}
	statistics, err := v.KB.Statistics(v.ctx, v.caller, string(rbac.Root))
	if err != nil {
		return view{}, err
	}
	changes, questions := map[string]int64{}, map[string]int64{}
	for _, day := range statistics.Days {
		changes[day.Name] = day.Count
	}
	d := data{"Status": status, "Tab": "overview", "Changes": daily("Changes to what you can read", changes, v.RBAC.Now())}
	if v.access.TenantRole() == "admin" {
		usage, err := v.Chat.Usage(v.ctx, v.caller, 0)
		if err != nil {
			return view{}, err
		}
		for _, day := range usage.Days {
			questions[day.Name] = day.Questions
		}
		const busiest = 10
		d["Askers"], d["Questions"] = usage.Users[:min(len(usage.Users), busiest)], daily("Questions", questions, v.RBAC.Now())
	}
	return view{Template: "overview", Section: "admin", Title: "Administration", Data: d}, nil
}

func users(v visit) (view, error) {
	if err := v.access.RequireAdmin("manage users"); err != nil {
		return view{}, err
	}
	listing, err := v.RBAC.Users(v.ctx, v.caller, v.page())
	if err != nil {
		return view{}, err
	}
	all, err := v.RBAC.Roles(v.ctx, v.caller)
	return view{Template: "users", Section: "admin", Title: "Users", Data: data{"Tab": "users", "Users": listing.Items, "Roles": all, "Next": listing.NextCursor}}, err
}

func roles(v visit) (view, error) {
	held, err := v.RBAC.Assignments(v.ctx, v.caller, v.page())
	if err != nil {
		return view{}, err
	}
	all, err := v.RBAC.Roles(v.ctx, v.caller)
	return view{Template: "roles", Section: "admin", Title: "Roles", Data: data{"Tab": "roles", "Roles": all, "Held": held.Items, "Next": held.NextCursor}}, err
}

func (v visit) auditFilter() rbac.AuditFilter {
	filter := rbac.AuditFilter{User: v.query("user"), Action: v.query("action"), Outcome: v.query("outcome"), Path: v.query("path"), Page: v.page()}
	filter.Since, _ = time.Parse(time.DateOnly, v.query("since"))
	filter.Until, _ = rbac.ParseExpiry(v.query("until"))
	return filter
}

func audit(v visit) (view, error) {
	events, err := v.RBAC.Audit(v.ctx, v.caller, v.auditFilter())
	return view{Template: "audit", Section: "admin", Title: "Audit log", Data: data{"Tab": "audit", "Events": events.Items, "Next": events.NextCursor}}, err
}

func auditCSV(v visit) (view, error) {
	filter := v.auditFilter()
	filter.Page = rbac.Page{Limit: 1000}
	events, err := v.RBAC.Audit(v.ctx, v.caller, filter)
	if err != nil {
		return view{}, err
	}
	v.attach("audit.csv", "text/csv; charset=utf-8")
	out := csv.NewWriter(v.w)
	defer out.Flush()
	err = out.Write([]string{"time", "user", "credential", "action", "path", "outcome", "detail"})
	for err == nil {
		for _, e := range events.Items {
			_ = out.Write([]string{e.At.Format(time.RFC3339), inert(e.User), inert(e.Credential), e.Action, inert(string(e.Path)), e.Outcome, inert(e.Detail)})
		}
		if filter.Cursor = events.NextCursor; filter.Cursor == "" {
			return view{}, nil
		}
		events, err = v.RBAC.Audit(v.ctx, v.caller, filter)
	}
	panic(http.ErrAbortHandler) // So that a part does not pass for the whole.
}

// formulaStart also matches after a semicolon or tab, where some spreadsheets split cells.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s"]*[=+\-@])`)

// inert keeps a spreadsheet from taking a cell for a formula.
func inert(cell string) string { return formulaStart.ReplaceAllString(cell, "$1'$2") }
