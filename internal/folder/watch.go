package folder

import (
	"context"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// quietTime lets an editor finish saving before its file is read.
	quietTime = 300 * time.Millisecond
	// rescanTime catches what sends no events, such as a network drive.
	rescanTime = time.Minute
)

// Watch imports, and then again after every change, until ctx ends or after fails.
func (i *Import) Watch(ctx context.Context, after func(Report, error) error) error {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return err
	}
	defer watcher.Close()
	i.seen = map[string]fs.FileInfo{}
	for {
		i.subscribe(watcher)
		if err := after(i.Run(ctx)); err != nil && ctx.Err() == nil {
			return err
		}
		rescan := time.After(rescanTime)
		for quiet := (<-chan time.Time)(nil); rescan != nil; {
			select {
			case <-watcher.Events:
				quiet = time.After(quietTime)
			case <-watcher.Errors: //nolint:errcheck // Events were lost, which the next run makes up for.
				quiet = time.After(quietTime)
			case <-quiet:
				rescan = nil
			case <-rescan:
				rescan = nil
			case <-ctx.Done():
				return nil
			}
		}
	}
}

// subscribe watches every folder. One that cannot be watched is still rescanned.
func (i *Import) subscribe(watcher *fsnotify.Watcher) {
	top, _ := filepath.EvalSymlinks(i.From)
	_ = filepath.WalkDir(top, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case !entry.IsDir() && name == top:
			_ = watcher.Add(filepath.Dir(name)) // An editor may replace the file itself.
		case entry.IsDir() && name != top && ignored(entry.Name()):
			return fs.SkipDir
		case entry.IsDir():
			_ = watcher.Add(name)
		}
		return nil
	})
}
