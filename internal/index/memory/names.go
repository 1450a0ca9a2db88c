package memory

import (
	"hash/maphash"
	"math/bits"
	"unsafe"
)

// seed differs in each process, so that nobody can choose paths that collide.
var seed = maphash.MakeSeed()

// names numbers strings in the order they were first seen. A map of strings
// would take more memory, and an allocation for each name at every start.
type names struct {
	lists[byte]
	// slots is an open-addressed table, at most three quarters full, of numbers plus one.
	slots []uint32
}

// name need not copy, since a name's bytes never change.
func (n *names) name(number uint32) string {
	bytes := n.at(number)
	return unsafe.String(unsafe.SliceData(bytes), len(bytes))
}

func (n *names) lookUp(name string) (number uint32, ok bool) {
	if len(n.slots) == 0 {
		return 0, false
	}
	for i := maphash.String(seed, name); ; i++ {
		slot := n.slots[i&uint64(len(n.slots)-1)]
		if slot == 0 || n.name(slot-1) == name {
			return slot - 1, slot != 0
		}
	}
}

func (n *names) number(name string) uint32 {
	if number, ok := n.lookUp(name); ok {
		return number
	}
	number := uint32(n.len())
	n.items = append(n.items, name...)
	if n.end(); 4*n.len() > 3*len(n.slots) {
		n.rehash()
	} else {
		n.enter(number)
	}
	return number
}

func (n *names) rehash() {
	n.slots = make([]uint32, 1<<bits.Len(uint(n.len()*4/3)))
	for number := range uint32(n.len()) {
		n.enter(number)
	}
}

func (n *names) enter(number uint32) {
	i, mask := maphash.Bytes(seed, n.at(number)), uint64(len(n.slots)-1)
	for n.slots[i&mask] != 0 {
		i++
	}
	n.slots[i&mask] = number + 1
}
