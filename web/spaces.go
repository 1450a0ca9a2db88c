package web

import (
	"slices"
	"time"

	"github.com/kbmcp/kbmcp/internal/clients"
	"github.com/kbmcp/kbmcp/rbac"
)

func keys(v visit) (view, error) {
	all, err := v.Auth.Keys(v.ctx, v.caller, "")
	type setup struct{ Title, Config string }
	var setups []setup
	for _, client := range clients.All() {
		setups = append(setups, setup{client.Title, client.Config(clients.Target{URL: string(v.Site), Key: "YOUR_KEY", Command: "kbmcp"})})
	}
	return view{Template: "keys", Section: "keys", Title: "My keys", Data: data{"Keys": all, "Setups": setups}}, err
}

func (v visit) kind() (rbac.Kind, bool) {
	kind := rbac.Kind(v.r.PathValue("kind"))
	return kind, slices.Contains([]rbac.Kind{rbac.Team, rbac.Workspace, rbac.Group, rbac.Collection}, kind)
}

func units(v visit) (view, error) {
	kind, known := v.kind()
	if !known {
		return notFound(v)
	}
	listing, err := v.RBAC.Units(v.ctx, v.caller, kind, v.page())
	return view{Template: "units", Section: "spaces", Title: "Spaces and groups", Data: data{"Kind": string(kind), "MayCreate": v.access.MayCreate(kind),
		"Units": listing.Items, "Next": listing.NextCursor}}, err
}

func unit(v visit) (view, error) {
	kind, known := v.kind()
	if !known {
		return notFound(v)
	}
	details, err := v.RBAC.Unit(v.ctx, v.caller, kind, v.r.PathValue("name"), v.page())
	if err != nil {
		return view{}, err
	}
	d := data{"Kind": string(kind), "Unit": details, "Next": details.NextCursor, "Manages": v.access.Manages(details.Unit), "MayAssign": v.access.MayCreate(rbac.Collection)}
	// A group is tied to collections, and a collection to groups.
	if other := map[rbac.Kind]rbac.Kind{rbac.Group: rbac.Collection, rbac.Collection: rbac.Group}[kind]; other != "" {
		choices, err := v.RBAC.Units(v.ctx, v.caller, other, rbac.Page{Limit: 1000})
		if err != nil {
			return view{}, err
		}
		d["Choices"] = slices.DeleteFunc(choices.Items, func(choice rbac.Unit) bool {
			return slices.ContainsFunc(append(details.Groups, details.Collections...), func(tied rbac.Unit) bool { return tied.ID == choice.ID })
		})
	}
	if details.Path != "" && v.access.May(rbac.Read, details.Path) {
		statistics, err := v.KB.Statistics(v.ctx, v.caller, string(details.Path))
		if err != nil {
			return view{}, err
		}
		counts := map[string]int64{}
		for _, day := range statistics.Days {
			counts[day.Name] = day.Count
		}
		d["Statistics"], d["Chart"] = statistics, daily("Changes", counts, v.RBAC.Now())
	}
	return view{Template: "unit", Section: "spaces", Title: details.Name, Data: d}, nil
}

// chart is a bar for each of the last 30 days, in a box of 300 by 60.
type chart struct {
	Title, From, To string
	Total, Peak     int64
	Bars            []bar
}

type bar struct {
	Day          string
	Count        int64
	X, Y, Height int64
}

func daily(title string, counts map[string]int64, now time.Time) chart {
	const days, step, height = 30, 10, 60
	c := chart{Title: title, From: now.AddDate(0, 0, 1-days).Format("2 Jan"), To: now.Format("2 Jan")}
	for i := range days {
		day := now.AddDate(0, 0, i+1-days).Format(time.DateOnly)
		c.Bars = append(c.Bars, bar{Day: day, Count: counts[day], X: int64(i * step)})
		c.Total, c.Peak = c.Total+counts[day], max(c.Peak, counts[day])
	}
	for i := range c.Bars {
		b := &c.Bars[i]
		b.Height = max(1, height*b.Count/max(c.Peak, 1))
		b.Y = height - b.Height
	}
	return c
}
