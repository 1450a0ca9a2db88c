package seal

import (
	"context"
	"crypto/cipher"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kbmcp/kbmcp/db"
	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	ringSetting = "encryption_keys"
	minKeyLen   = 16
)

var errWrongKey = errors.New("wrong key")

// ring is the stored form of the data keys. They are numbered from 1, and the
// last is current. None is ever dropped: a server that was started before a
// rotation may still be writing with it.
type ring struct {
	Salt    []byte `json:"salt"`
	Nonce   []byte `json:"nonce"`
	Wrapped []byte `json:"wrapped"`
	// Pending is set until everything has been encrypted under the current key.
	Pending bool `json:"pending,omitempty"`
}

// Open returns the store's Box. key is KB_ENCRYPTION_KEY, or "" for none. The
// first key that a store is opened with encrypts the secrets already in it, and
// an Open that was cut short is finished by the next.
func Open(ctx context.Context, store *db.DB, key string) (*Box, error) {
	stored, err := store.Read(ctx).Setting(ringSetting)
	switch {
	case err != nil:
		return nil, err
	case stored == "" && key == "":
		return &Box{}, nil
	case stored == "":
		if err := checkKey("KB_ENCRYPTION_KEY", key); err != nil {
			return nil, err
		}
		// Of processes that start together one wins, and the others use its keys.
		if _, err := addKey(ctx, store, "", nil, key); err != nil {
			return nil, err
		}
		return Open(ctx, store, key)
	}
	r, keys, err := unwrap(stored, key)
	if err != nil {
		return nil, err
	}
	box, err := newBox(keys)
	if err != nil || !r.Pending {
		return box, err
	}
	if err := box.Sweep(ctx, store); err != nil {
		return nil, err
	}
	r.Pending = false
	_, err = replaceRing(ctx, store, stored, r)
	return box, err
}

// Rotate makes newKey the store's key, and encrypts everything again under a new
// data key. If it is cut short, the same call finishes it, as does an [Open]
// with newKey.
func Rotate(ctx context.Context, store *db.DB, oldKey, newKey string) error {
	if err := checkKey("KB_NEW_ENCRYPTION_KEY", newKey); err != nil {
		return err
	}
	stored, err := store.Read(ctx).Setting(ringSetting)
	if err != nil {
		return err
	} else if stored == "" {
		return fault.Invalid.New("this store is not encrypted, so it has no key to rotate; start kbmcp with KB_ENCRYPTION_KEY to encrypt it")
	}
	_, keys, err := unwrap(stored, oldKey)
	if errors.Is(err, errWrongKey) {
		if _, rotated, again := unwrap(stored, newKey); again == nil {
			keys, err = rotated, nil
		}
	}
	if err != nil {
		return err
	}
	if added, err := addKey(ctx, store, stored, keys, newKey); err != nil {
		return err
	} else if !added {
		return fault.Conflict.New("another process changed the encryption keys just now, so this rotation did nothing; try again")
	}
	_, err = Open(ctx, store, newKey)
	return err
}

func checkKey(name, key string) error {
	if len(key) < minKeyLen {
		return fault.Invalid.New("%s must be at least %d characters long; make one with: openssl rand -base64 32", name, minKeyLen)
	}
	return nil
}

// wrapper stretches the operator's key, which may be a phrase. The cost is kept
// low because every command pays it at its start.
func wrapper(key string, salt []byte) (cipher.AEAD, error) {
	const passes, kibibytes, lanes = 1, 16 << 10, 1
	return chacha20poly1305.NewX(argon2.IDKey([]byte(key), salt, passes, kibibytes, lanes, chacha20poly1305.KeySize))
}

func random(n int) []byte {
	value := make([]byte, n)
	_, _ = rand.Read(value) // It never fails.
	return value
}

// addKey stores keys and a new one under key, unless the ring is no longer old.
func addKey(ctx context.Context, store *db.DB, old string, keys []byte, key string) (bool, error) {
	r := ring{Salt: random(16), Nonce: random(chacha20poly1305.NonceSizeX), Pending: true}
	aead, err := wrapper(key, r.Salt)
	if err != nil {
		return false, err
	}
	r.Wrapped = aead.Seal(nil, r.Nonce, slices.Concat(keys, random(chacha20poly1305.KeySize)), nil)
	return replaceRing(ctx, store, old, r)
}

func replaceRing(ctx context.Context, store *db.DB, old string, r ring) (bool, error) {
	encoded, err := json.Marshal(r)
	if err != nil {
		return false, err
	}
	var changed int64
	err = store.Write(ctx, func(s db.Session) (err error) {
		changed, err = s.Change(`INSERT INTO settings (name, value) VALUES (?, ?)
			ON CONFLICT (name) DO UPDATE SET value = excluded.value WHERE settings.value = ?`, ringSetting, string(encoded), old)
		return err
	})
	if err != nil {
		return false, err
	}
	// The log must keep no copy of the keys as the old key wrapped them.
	return changed > 0, store.Scrub(ctx)
}

// unwrap returns the data keys, end to end.
func unwrap(stored, key string) (ring, []byte, error) {
	if key == "" {
		return ring{}, nil, fault.Invalid.New("this store is encrypted, and KB_ENCRYPTION_KEY is not set; set it to the store's key")
	}
	var r ring
	if err := json.Unmarshal([]byte(stored), &r); err != nil || len(r.Nonce) != chacha20poly1305.NonceSizeX {
		return ring{}, nil, fault.Unavailable.New("the store's encryption keys are damaged; restore it from a backup")
	}
	aead, err := wrapper(key, r.Salt)
	if err != nil {
		return ring{}, nil, err
	}
	keys, err := aead.Open(nil, r.Nonce, r.Wrapped, nil)
	if err != nil {
		return ring{}, nil, fault.Invalid.Wrap(errWrongKey, "KB_ENCRYPTION_KEY is not this store's key; if it has been rotated, set the new one")
	}
	return r, keys, nil
}

func newBox(keys []byte) (*Box, error) {
	box := &Box{keys: map[uint32]cipher.AEAD{}}
	for key := range slices.Chunk(keys, chacha20poly1305.KeySize) {
		aead, err := chacha20poly1305.NewX(key)
		if err != nil {
			return nil, err
		}
		box.current++
		box.keys[box.current] = aead
	}
	return box, nil
}
