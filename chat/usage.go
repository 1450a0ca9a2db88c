package chat

import (
	"context"
	"time"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/rbac"
)

// Usage counts a language model's tokens.
type Usage struct {
	InputTokens  int64 `json:"input_tokens"`
	OutputTokens int64 `json:"output_tokens"`
	TotalTokens  int64 `json:"total_tokens"`
	// Estimated is set when the endpoint gave no count.
	Estimated bool `json:"estimated,omitempty"`
}

// Tally is the use by one user, on one day, or by the tenant.
type Tally struct {
	Name      string `json:"name,omitempty"`
	Questions int64  `json:"questions"`
	Usage
}

// Report is a tenant's use of chats.
type Report struct {
	Total Tally `json:"total"`
	// Users are the thousand who asked most.
	Users []Tally `json:"users"`
	Days  []Tally `json:"days"`
}

func (c change) count(usage Usage) error {
	return c.Exec(`INSERT INTO chat_usage (tenant_id, day, user_id, questions, input_tokens, output_tokens) VALUES (?, ?, ?, 1, ?, ?)
		ON CONFLICT (tenant_id, day, user_id) DO UPDATE SET questions = chat_usage.questions + 1,
		input_tokens = chat_usage.input_tokens + excluded.input_tokens, output_tokens = chat_usage.output_tokens + excluded.output_tokens`,
		c.Tenant(), c.tx.Now.Format(time.DateOnly), c.Caller.UserID, usage.InputTokens, usage.OutputTokens)
}

// Usage reports the last so many days, or 30 for 0, to an admin.
func (s *Service) Usage(ctx context.Context, caller rbac.Caller, days int) (report Report, err error) {
	const defaultDays, maxDays = 30, 366
	v, err := s.visit(ctx, caller)
	if err != nil {
		return report, err
	}
	if err := v.need(rbac.MayAdminister); err != nil {
		return report, err
	}
	if err := v.requireChatAdmin("see the tenant's usage"); err != nil {
		return report, err
	}
	if days < 0 || days > maxDays {
		return report, fault.Invalid.New("days must be from 1 to %d", maxDays)
	} else if days == 0 {
		days = defaultDays
	}
	tally := func(by, order string) ([]Tally, error) {
		return db.All(v.Session, func(t *Tally) []any {
			return []any{&t.Name, &t.Questions, &t.InputTokens, &t.OutputTokens, &t.TotalTokens}
		},
			`SELECT `+by+`, CAST(SUM(questions) AS BIGINT), CAST(SUM(input_tokens) AS BIGINT), CAST(SUM(output_tokens) AS BIGINT),
				CAST(SUM(input_tokens + output_tokens) AS BIGINT)
			FROM chat_usage LEFT JOIN users u ON u.id = user_id WHERE chat_usage.tenant_id = ? AND day > ?
			GROUP BY 1 ORDER BY `+order+` LIMIT 1000`, v.Tenant(), s.rbac.Now().AddDate(0, 0, -days).Format(time.DateOnly))
	}
	if report.Users, err = tally(`COALESCE(u.name, user_id)`, `2 DESC, 1`); err != nil {
		return report, err
	}
	report.Days, err = tally(`day`, `1`)
	for _, day := range report.Days {
		report.Total.Questions += day.Questions
		report.Total.InputTokens += day.InputTokens
		report.Total.OutputTokens += day.OutputTokens
		report.Total.TotalTokens += day.TotalTokens
	}
	return report, err
}
