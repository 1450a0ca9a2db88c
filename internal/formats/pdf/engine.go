package pdf

import (
	"context"
	"io"
	"path/filepath"
	"sync"

	"github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/webassembly"
	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
)

const (
	maxMemoryBytes = 512 << 20
	wasmPageBytes  = 64 << 10
	maxInstances   = 4
)

// engine is the compiled PDFium. It is process-wide because compiling takes
// seconds and the limit on instances is for the whole process. It holds nothing
// of any document: each gets a new instance, with a memory of its own.
var engine struct {
	start sync.Once
	ready chan struct{}
	pool  pdfium.Pool
	err   error
}

// newInstance waits for the engine, and for a free place in it. Compiling goes
// on if ctx ends, so that the next caller gains from it.
func newInstance(ctx context.Context, cacheDir string) (pdfium.Pdfium, error) {
	engine.start.Do(func() {
		engine.ready = make(chan struct{})
		go func() {
			defer close(engine.ready)
			engine.pool, engine.err = compile(cacheDir)
			if engine.err != nil && cacheDir != "" {
				// A full disk or a spoilt cache should cost time and no more.
				engine.pool, engine.err = compile("")
			}
		}()
	})
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-engine.ready:
	}
	if engine.err != nil {
		return nil, engine.err
	}
	return engine.pool.GetInstanceWithContext(ctx)
}

func compile(cacheDir string) (pdfium.Pool, error) {
	config := wazero.NewRuntimeConfig().
		WithCoreFeatures(api.CoreFeaturesV2 | experimental.CoreFeaturesExceptionHandling).
		WithMemoryLimitPages(maxMemoryBytes / wasmPageBytes).
		WithCloseOnContextDone(true)
	if cacheDir != "" {
		cache, err := wazero.NewCompilationCacheWithDir(filepath.Join(cacheDir, "pdfium"))
		if err != nil {
			return nil, err
		}
		config = config.WithCompilationCache(cache)
	}
	return webassembly.Init(webassembly.Config{
		Context:       experimental.WithCompilationWorkers(context.Background(), maxInstances),
		MaxTotal:      maxInstances,
		RuntimeConfig: config,
		// Left nil, the library would mount the whole disk, and write to the
		// standard output that the stdio transport owns.
		FSConfig: wazero.NewFSConfig(),
		Stdout:   io.Discard,
		Stderr:   io.Discard,
	})
}

// supervise runs work, stops the instance if ctx ends first, and frees it.
func supervise(ctx context.Context, instance pdfium.Pdfium, work func() error) error {
	killed := make(chan struct{})
	spare := context.AfterFunc(ctx, func() {
		defer close(killed)
		_ = instance.Kill()
	})
	defer func() {
		if spare() {
			// Close would call into a module that may have trapped.
			_ = instance.Kill()
		} else {
			<-killed
		}
	}()
	return work()
}
