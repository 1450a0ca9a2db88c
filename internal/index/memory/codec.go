package memory

import (
	"errors"
	"hash"
	"io"
	"unsafe"
)

// format opens a snapshot; change it whenever the layout changes. Numbers are
// stored as they lie in memory, so the other byte order fails this check too.
const format uint64 = 0x6b62_6d63_7069_7802

var errDamaged = errors.New("it is damaged, or of another version")

// codec moves a view to a file or from one. The same calls serve both ways, so
// the two cannot disagree. Writing only reads the view, which searches share.
type codec struct {
	// Exactly one of in and out is set.
	in  io.Reader
	out io.Writer
	// left is how much of the input is unread.
	left int64
	sum  hash.Hash32
	err  error
}

// flat is the types that hold no pointers, and can be copied as bytes.
type flat interface {
	~int8 | ~uint8 | ~uint32 | ~uint64 | ~float32 | span
}

func (c *codec) view(v *view) {
	c.expect(format)
	position, parts := c.number(uint64(v.position)), c.number(uint64(len(v.parts)))
	c.checksum()
	if c.in != nil {
		v.position = int64(position)
	}
	for i := 0; uint64(i) < parts && c.err == nil; i++ {
		if c.in != nil {
			v.parts = append(v.parts, part{segment: &segment{}})
		}
		c.part(&v.parts[i])
		c.checksum()
	}
}

func (c *codec) part(p *part) {
	live, dimensions := c.number(uint64(p.live)), c.number(uint64(p.dimensions))
	if c.in != nil {
		p.live, p.dimensions = int(live), int(dimensions)
	}
	moveSlice(c, (*[]uint64)(&p.dead))
	c.names(&p.ids)
	for _, l := range []*labels{&p.scopes, &p.tags} {
		c.names(&l.names)
		moveLists(c, &l.carried)
		moveLists(c, &l.passages)
	}
	moveSlice(c, &p.starts)
	moveSlice(c, &p.owners)
	moveSlice(c, &p.lengths)
	moveSlice(c, &p.scales)
	moveSlice(c, &p.vectors)
	moveSlice(c, &p.terms)
	moveLists(c, &p.postings)
}

func (c *codec) names(n *names) {
	moveLists(c, &n.lists)
	// The offsets are used at once, so they are checked first.
	if c.checksum(); c.in != nil && c.err == nil {
		n.rehash()
	}
}

// checksum covers everything before it.
func (c *codec) checksum() { c.expect(uint64(c.sum.Sum32())) }

func (c *codec) expect(n uint64) {
	if c.number(n) != n && c.err == nil {
		c.err = errDamaged
	}
}

// number writes n and returns it, or returns the number read.
func (c *codec) number(n uint64) uint64 {
	one := []uint64{n}
	moveItems(c, one)
	return one[0]
}

func moveLists[T flat](c *codec, l *lists[T]) {
	moveSlice(c, &l.ends)
	moveSlice(c, &l.items)
}

func moveSlice[T flat](c *codec, s *[]T) {
	n := c.number(uint64(len(*s)))
	if c.in != nil && c.err == nil {
		var item T
		if c.left < 0 || n > uint64(c.left)/uint64(unsafe.Sizeof(item)) {
			c.err = errDamaged
			return
		}
		*s = make([]T, n)
	}
	moveItems(c, *s)
}

func moveItems[T flat](c *codec, items []T) {
	if c.err != nil || len(items) == 0 {
		return
	}
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&items[0])), len(items)*int(unsafe.Sizeof(items[0])))
	if c.in != nil {
		_, c.err = io.ReadFull(c.in, bytes)
		c.left -= int64(len(bytes))
	} else {
		_, c.err = c.out.Write(bytes)
	}
	c.sum.Write(bytes)
}
