// Package seal packs values for storage, and encrypts the secret ones.
//
// A packed value starts with one byte: 0 for plain bytes, or 1 for
// XChaCha20-Poly1305, followed by the data key's number in four bytes, the
// nonce and the ciphertext.
package seal

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	plain     = 0
	encrypted = 1
	headerLen = 1 + 4
)

var errDamaged = errors.New("a stored value is damaged")

// Box holds the data keys. The zero Box has none, and encrypts nothing.
type Box struct {
	keys    map[uint32]cipher.AEAD
	current uint32
}

// Pack returns the stored form of value. owner is the id of the row's document
// or chat: an encrypted value cannot be unpacked as part of another.
func (b *Box) Pack(value []byte, secret bool, owner string) []byte {
	aead := b.keys[b.current]
	if !secret || aead == nil {
		return append([]byte{plain}, value...)
	}
	packed := make([]byte, headerLen+aead.NonceSize(), headerLen+aead.NonceSize()+len(value)+aead.Overhead())
	packed[0] = encrypted
	binary.BigEndian.PutUint32(packed[1:], b.current)
	_, _ = rand.Read(packed[headerLen:]) // It never fails.
	return aead.Seal(packed, packed[headerLen:], value, []byte(owner))
}

// Unpack undoes Pack.
func (b *Box) Unpack(packed []byte, owner string) ([]byte, error) {
	const bodyAt = headerLen + chacha20poly1305.NonceSizeX
	switch {
	case len(packed) > 0 && packed[0] == plain:
		return packed[1:], nil
	case len(packed) < bodyAt || packed[0] != encrypted:
		return nil, errDamaged
	}
	aead := b.keys[binary.BigEndian.Uint32(packed[1:])]
	if aead == nil {
		return nil, fault.Unavailable.New("this is encrypted under a key that the server lacks; its operator must restart it with the current KB_ENCRYPTION_KEY")
	}
	value, err := aead.Open(nil, packed[headerLen:bodyAt], packed[bodyAt:], []byte(owner))
	if err != nil {
		return nil, errDamaged
	}
	return value, nil
}

// UnpackText is Unpack for a string.
func (b *Box) UnpackText(packed []byte, owner string) (string, error) {
	value, err := b.Unpack(packed, owner)
	return string(value), err
}
