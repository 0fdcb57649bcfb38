package agent

import (
	"cmp"
	"slices"
)

// maxHoles bounds what a reflector with erratic numbers can make us keep.
const maxHoles = 1 << 16

// A numbering follows the Sequence Numbers of a stateful reflector as replies
// arrive, and knows which have not come back. It gives each number a position,
// which neither wraps nor restarts. The zero value expects the number 0.
type numbering struct {
	nextSeq uint32
	next    int64  // the position of nextSeq
	holes   []hole // ascending
}

// A hole has the positions from from up to to.
type hole struct{ from, to int64 }

// see notes the number of a reply. It reports false if that has been seen
// before, or lies further back than any that is missing.
func (n *numbering) see(seq uint32) (position int64, ok bool) {
	position = n.next + int64(int32(seq-n.nextSeq))
	if position >= n.next {
		if position > n.next && len(n.holes) < maxHoles {
			n.holes = append(n.holes, hole{n.next, position})
		}
		n.nextSeq, n.next = seq+1, position+1
		return position, true
	}
	i, _ := slices.BinarySearchFunc(n.holes, position+1, func(h hole, end int64) int { return cmp.Compare(h.to, end) })
	if i == len(n.holes) || n.holes[i].from > position {
		return position, false
	}
	rest := []hole{{n.holes[i].from, position}, {position + 1, n.holes[i].to}}
	n.holes = slices.Replace(n.holes, i, i+1, slices.DeleteFunc(rest, func(h hole) bool { return h.from == h.to })...)
	return position, true
}

// restart makes seq the newest number, whatever came before.
func (n *numbering) restart(seq uint32) (position int64) {
	n.nextSeq, n.next = seq+1, n.next+1
	return n.next - 1
}

func (n *numbering) missesBefore(position int64) bool {
	return len(n.holes) > 0 && n.holes[0].from < position
}

// takeMissing counts and forgets the missing numbers before one that was seen.
func (n *numbering) takeMissing(position int64) (missing uint64) {
	for ; n.missesBefore(position); n.holes = n.holes[1:] {
		missing += uint64(n.holes[0].to - n.holes[0].from)
	}
	return missing
}
