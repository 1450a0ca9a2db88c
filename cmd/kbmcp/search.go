package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/chat"
	"github.com/kbmcp/kbmcp/rag"
)

func (c *cli) search() *cobra.Command {
	var query rag.Query
	command := c.verb("search QUERY...", "Search the documents that a user may read", func(j job) error {
		if err := j.upToDate(); err != nil {
			return err
		}
		query.Text = strings.Join(j.args, " ")
		found, err := j.RAG.Search(j.ctx, j.caller, query)
		if err != nil || j.json {
			return j.result(found, err, "")
		}
		if found.Corrected != "" {
			j.remark("Read as: %s", found.Corrected)
		}
		for i, result := range found.Results {
			place := chat.Citation{Path: result.Path, Heading: result.Heading, Page: result.Page}.Place()
			j.printf("%d. %s\n   %s\n   %s\n\n", i+1, result.Title, place, result.Snippet)
		}
		if len(found.Results) == 0 {
			j.remark("Nothing was found.")
		}
		j.notice(found.Notice)
		return nil
	})
	command.Example = "  kbmcp search parental leave\n  kbmcp search DEC-0054 --as alice --context /kb/teams/engineering --json"
	flags := command.Flags()
	flags.IntVar(&query.Limit, "limit", 0, "the most results (default 10)")
	flags.StringVar(&query.Mode, "mode", "", "hybrid (default), keyword or semantic")
	flags.StringArrayVar(&query.Contexts, "context", nil, "search only this folder or collection")
	flags.StringArrayVar(&query.Tags, "tag", nil, "a tag that documents must have")
	return command
}

// upToDate does what a server would have done in the background.
func (j job) upToDate() error {
	syncGit(j.ctx, j.App)
	return j.searchable(false)
}

func (o output) notice(text string) {
	if text != "" {
		o.remark("Note: %s", text)
	}
}

func (c *cli) ask() *cobra.Command {
	var question chat.Question
	command := c.verb("ask QUESTION...", "Answer a question, with citations", func(j job) error {
		if err := j.upToDate(); err != nil {
			return err
		}
		if question.Text = strings.Join(j.args, " "); !j.json {
			question.Emit = func(piece string) { j.printf("%s", piece) }
		}
		answer, err := j.Chat.Ask(j.ctx, j.caller, question)
		if err != nil || j.json {
			return j.result(answer, err, "")
		}
		j.printf("\n\n")
		for i, citation := range answer.Citations {
			j.printf("[%d] %s\n", i+1, citation.Place())
		}
		j.notice(answer.Notice)
		j.remark("Go on with --chat %s", answer.ChatID)
		return nil
	})
	command.Example = `  kbmcp ask "How do I claim expenses?"`
	flags := command.Flags()
	flags.StringVar(&question.ChatID, "chat", "", "the conversation to go on with")
	flags.StringArrayVar(&question.Contexts, "context", nil, "use only this folder or collection")
	flags.StringVar(&question.ModelConfig.Model, "model", "", "one of the models that the settings offer")
	return command
}
