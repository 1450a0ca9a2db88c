package memory

import "math/bits"

// span is the passages of a segment from one number up to, and without, another.
type span struct{ from, to uint32 }

// bitmap is a set of a segment's passages, or of its scopes.
type bitmap []uint64

func newBitmap(passages int) bitmap { return make(bitmap, (passages+63)/64) }

func (b bitmap) has(member uint32) bool { return b[member/64]>>(member%64)&1 == 1 }

func (b bitmap) add(spans ...span) {
	for _, s := range spans {
		for at := s.from; at < s.to; {
			n := min(64-at%64, s.to-at)
			b[at/64] |= ^uint64(0) >> (64 - n) << (at % 64)
			at += n
		}
	}
}

func (b bitmap) intersect(other bitmap) {
	for i, word := range other {
		b[i] &= word
	}
}

func (b bitmap) subtract(other bitmap) {
	for i, word := range other {
		b[i] &^= word
	}
}

// spans lists the members as ascending runs.
func (b bitmap) spans() []span {
	var spans []span
	for i, word := range b {
		for word != 0 {
			skipped := bits.TrailingZeros64(word)
			end := skipped + bits.TrailingZeros64(^(word >> skipped))
			spans = extend(spans, span{uint32(64*i + skipped), uint32(64*i + end)})
			word &= ^uint64(0) << end
		}
	}
	return spans
}

// extend appends a span that starts no earlier than the last, joining the two
// where they touch.
func extend(spans []span, next span) []span {
	if n := len(spans); n > 0 && spans[n-1].to >= next.from {
		spans[n-1].to = next.to
		return spans
	}
	return append(spans, next)
}
