package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/kbmcp/kbmcp/internal/app"
	"github.com/kbmcp/kbmcp/internal/folder"
	"github.com/kbmcp/kbmcp/kb"
)

func (c *cli) importFiles() *cobra.Command {
	var files folder.Import
	var watch, noWait bool
	command := &cobra.Command{Use: "import DIR_OR_FILE", Short: "Bring in files, and return when they are searchable", Args: matchingUse,
		Long: "Bring in Markdown, text, source code, HTML, PDF, DOCX, CSV, XLSX and PPTX files under their own names.\n" +
			"A second run touches only what has changed, and goes on where an interrupted one stopped.",
		Example: "  kbmcp import handbook --to /kb/shared/handbook\n  kbmcp import ~/vault --to vault --prune --watch",
		RunE: c.with(app.Options{}, func(j job) error {
			files.KB, files.RBAC, files.Caller, files.From = j.KB, j.RBAC, j.caller, j.args[0]
			files.Progress = j.meter("Importing files").show
			finish := func(report folder.Report, err error) error {
				if err == nil {
					err = j.searchable(!noWait)
					syncGit(j.ctx, j.App)
					err = errors.Join(j.imported(report), err)
				}
				return err
			}
			if !watch {
				return finish(files.Run(j.ctx))
			}
			return files.Watch(j.ctx, func(report folder.Report, err error) error {
				first := files.Progress != nil
				if files.Progress = nil; first && err != nil {
					return err
				}
				if first || err != nil || report.Created+report.Updated+report.Pruned+len(report.Failed) > 0 {
					if err := finish(report, err); err != nil && j.ctx.Err() == nil {
						j.remark("%s", explain(err))
					}
				}
				return nil
			})
		})}
	flags := command.Flags()
	flags.StringVar(&files.To, "to", "/kb/users/me/", "the folder to put them in")
	flags.BoolVar(&files.Prune, "prune", false, "delete the documents whose files have gone")
	flags.BoolVar(&files.Overwrite, "overwrite", false, "let files replace edits made in kbmcp")
	flags.StringVar(&files.Encoding, "encoding", "", "the code page of texts that do not say, such as windows-1252")
	flags.BoolVar(&watch, "watch", false, "go on importing as files change")
	flags.BoolVar(&noWait, "no-embed", false, "return once keyword search is complete, and leave the rest to a server")
	return command
}

// searchable waits for keyword search and then, if asked, for search by meaning.
func (j job) searchable(byMeaning bool) error {
	if err := j.RAG.CatchUp(j.ctx, j.caller.TenantID); err != nil || !byMeaning {
		return err
	}
	j.remark("Keyword search is complete.")
	if err := j.RAG.FetchModel(j.ctx); err != nil {
		j.remark("Search by meaning has to wait: %s", explain(err))
		return j.ctx.Err()
	}
	progress, total := j.meter("Embedding passages"), int64(0)
	return j.RAG.Embed(j.ctx, j.caller.TenantID, func(left int64) {
		total = max(total, left)
		progress.show(int(total-left), int(total))
	})
}

func (j job) imported(report folder.Report) error {
	const shown = 20
	for _, remark := range report.Skipped[:min(len(report.Skipped), shown)] {
		j.remark("Skipped %s: %s", remark.File, remark.Reason)
	}
	for _, remark := range report.Notes {
		j.remark("Note on %s: %s", remark.File, remark.Reason)
	}
	return errors.Join(j.result(report, nil, "%s: %d created, %d updated, %d unchanged, %d pruned, %d skipped, %d failed",
		report.To, report.Created, report.Updated, report.Unchanged, report.Pruned, len(report.Skipped), len(report.Failed)), j.failures(report.Failed))
}

func (o output) failures(failed []folder.Remark) error {
	for _, remark := range failed {
		o.remark("Failed %s: %s", remark.File, remark.Reason)
	}
	if len(failed) > 0 {
		return fmt.Errorf("%d of the files failed; the others are done", len(failed))
	}
	return nil
}

func (c *cli) export() *cobra.Command {
	var overwrite bool
	command := c.verb("export FOLDER DIR", "Write documents to a folder, byte for byte", func(j job) error {
		syncGit(j.ctx, j.App)
		report, err := folder.Export{KB: j.KB, RBAC: j.RBAC, Caller: j.caller, From: j.args[0], To: j.args[1], Overwrite: overwrite}.Run(j.ctx)
		return errors.Join(j.result(report, err, "%d files are in %s", report.Written, j.args[1]), j.failures(report.Failed))
	})
	command.Example = "  kbmcp export /kb/shared/handbook ./handbook"
	command.Flags().BoolVar(&overwrite, "overwrite", false, "replace files that differ")
	return command
}

func (c *cli) remove() *cobra.Command {
	var request kb.DeleteRequest
	command := c.verb("delete PATH", "Delete a document or folder", func(j job) error {
		request.Path = j.args[0]
		deleted, err := j.KB.Delete(j.ctx, j.caller, request)
		if err == nil && request.Purge {
			err = errors.Join(j.searchable(false), j.Chat.Sweep(j.ctx))
		}
		syncGit(j.ctx, j.App)
		return j.result(deleted, err, "Deleted %d documents at %s", deleted.Documents, deleted.Path)
	})
	command.Example = "  kbmcp delete /kb/shared/old --recursive\n  kbmcp delete /kb/shared/leak.md --purge"
	command.Flags().BoolVar(&request.Recursive, "recursive", false, "needed for a folder")
	command.Flags().BoolVar(&request.Purge, "purge", false, "erase it and its history for good")
	return command
}
