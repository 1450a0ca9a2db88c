package rank

import (
	"context"
	"fmt"

	"github.com/kbmcp/kbmcp/internal/index"
)

// passages remembers what the loader returned during one search.
type passages struct {
	loader Loader
	loaded map[place]*Passage
}

type place struct {
	document string
	passage  int
}

func newPassages(loader Loader) passages {
	return passages{loader: loader, loaded: map[place]*Passage{}}
}

// load fetches, in one call, those of the hits that have not been asked for.
func (p passages) load(ctx context.Context, hits []index.Hit) error {
	var wanted []index.Hit
	for _, hit := range hits {
		if _, asked := p.loaded[place{hit.Document, hit.Passage}]; !asked {
			p.loaded[place{hit.Document, hit.Passage}] = nil
			wanted = append(wanted, hit)
		}
	}
	if len(wanted) == 0 {
		return nil
	}
	loaded, err := p.loader(ctx, wanted)
	if err != nil {
		return err
	}
	if len(loaded) != len(wanted) {
		return fmt.Errorf("loaded %d passages for %d hits", len(loaded), len(wanted))
	}
	for i, hit := range wanted {
		p.loaded[place{hit.Document, hit.Passage}] = loaded[i]
	}
	return nil
}

// of returns the passage of a hit, or nil when it is not to be shown.
func (p passages) of(hit index.Hit) *Passage { return p.loaded[place{hit.Document, hit.Passage}] }
