package memory

import (
	"encoding/binary"
	"sort"
)

// posting holds a passage's number above the count of a term in it, so that
// postings sort by passage.
type posting uint32

const (
	countBits = 7
	// maxCount is where counts stop. BM25 has long since flattened by then.
	maxCount    = 1<<countBits - 1
	maxPassages = 1<<(32-countBits) - 1
	// narrowPassages is the most passages whose postings fit in three bytes.
	narrowPassages = 1 << (24 - countBits)
)

func newPosting(passage, count uint32) posting {
	return posting(passage<<countBits | min(count, maxCount))
}

func (p posting) passage() uint32 { return uint32(p >> countBits) }
func (p posting) count() uint32   { return uint32(p & maxCount) }

// postings is an ascending run, packed in as few bytes as its segment allows.
type postings struct {
	bytes []byte
	width int
}

func postingWidth(passages int) int {
	if passages <= narrowPassages {
		return 3
	}
	return 4
}

func appendPosting(bytes []byte, p posting, width int) []byte {
	if width == 3 {
		return append(bytes, byte(p), byte(p>>8), byte(p>>16))
	}
	return binary.LittleEndian.AppendUint32(bytes, uint32(p))
}

func (r postings) len() int { return len(r.bytes) / r.width }

func (r postings) at(i int) posting {
	b := r.bytes[i*r.width:]
	if r.width == 3 {
		return posting(b[2])<<16 | posting(b[1])<<8 | posting(b[0])
	}
	return posting(binary.LittleEndian.Uint32(b))
}

// split parts the postings that come before a passage from the rest. It gallops,
// as the place is most often near the front.
func (r postings) split(passage uint32) (before, rest postings) {
	size, reach := r.len(), 1
	for reach < size && r.at(reach).passage() < passage {
		reach *= 2
	}
	from := reach / 2
	n := from + sort.Search(min(reach, size)-from, func(i int) bool { return r.at(from+i).passage() >= passage })
	return postings{r.bytes[:n*r.width], r.width}, postings{r.bytes[n*r.width:], r.width}
}

// among returns the postings of the members.
func (r postings) among(members bitmap) postings {
	kept := postings{width: r.width}
	for i := range r.len() {
		if p := r.at(i); members.has(p.passage()) {
			kept.bytes = appendPosting(kept.bytes, p, r.width)
		}
	}
	return kept
}
