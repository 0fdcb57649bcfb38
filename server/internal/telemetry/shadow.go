package telemetry

import (
	"hash/maphash"
	"math"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A shadow remembers what a subscriber was last sent of a list entry, or of
// the root, in far less memory than the data takes.
type shadow struct {
	stub    *tree.Node // names the entry
	ids     []uint16   // the schema IDs of the leaves and containers that it had, ascending
	hashes  []uint64   // one for each of ids; empty unless unchanged leaves are suppressed
	entries []*shadow  // of the lists below, in the order of tree.Compare
}

// compare orders the shadow's entry and another as a walk of the tree meets them.
func (s *shadow) compare(entry *tree.Node) int { return tree.Compare(s.stub, entry) }

// forget drops the entry at the end of a path, which the subscriber has been
// told is gone.
func (s *shadow) forget(path tree.Path) {
	for depth, n := range path {
		if !n.IsEntry {
			continue
		}
		i, found := slices.BinarySearchFunc(s.entries, n, (*shadow).compare)
		if !found {
			return
		}
		if depth == len(path)-1 {
			s.entries = slices.Delete(s.entries, i, i+1)
			return
		}
		s = s.entries[i]
	}
}

// A comparison holds a sample against a shadow, sends the differences, and brings
// the shadow up to date.
type comparison struct {
	sink       Sink // nil to send nothing
	keepHashes bool // remember the values, to tell later whether they have changed
	sendAll    bool // send the leaves that have not changed too
}

// A pass is the comparison of one entry. It walks the data, and takes from the
// front of the old shadow what it meets. Both are in the same order, so whatever
// it has to skip in the shadow is gone from the data.
type pass struct {
	*comparison
	base  tree.Path // leads to the entry
	old   shadow    // what the walk has not reached yet
	fresh shadow    // what the walk has found
	// deletedEnd is the End of the schema node that was deleted last. A node with
	// a lower ID is inside that one, and needs no delete of its own.
	deletedEnd int
}

// afterLastID is greater than any ID that a shadow can hold.
const afterLastID = math.MaxUint16 + 1

// compareEntry compares an entry or the root, n, with its shadow.
func (c *comparison) compareEntry(s *shadow, path tree.Path, n *tree.Node) {
	p := pass{comparison: c, base: slices.Clip(path), old: *s}
	p.fresh = shadow{
		stub:   s.stub,
		ids:    make([]uint16, 0, len(s.ids)),
		hashes: make([]uint64, 0, len(s.hashes)),
	}
	p.walk(path, n)
	p.deleteNodesBefore(afterLastID)
	for _, gone := range p.old.entries {
		p.deleteEntry(gone)
	}
	*s = p.fresh
}

func (p *pass) walk(path tree.Path, n *tree.Node) {
	for _, k := range n.Children() {
		childPath := path.Down(k)
		switch {
		case k.IsEntry:
			p.visitEntry(childPath, k)
		case k.Schema.IsLeaf():
			p.visitLeaf(childPath, k)
		default:
			if !k.Implied && !k.IsList() {
				p.note(k)
			}
			p.walk(childPath, k)
		}
	}
}

// visitLeaf sends a leaf or a whole leaf-list, unless it is to be suppressed.
func (p *pass) visitLeaf(path tree.Path, n *tree.Node) {
	if n.Implied {
		return
	}
	isNew, changed := p.note(n)
	if p.sink != nil && (changed || p.sendAll) {
		p.sink.Update(path, isNew)
	}
}

// visitEntry sends a new entry as a whole, and a known one by its leaves.
func (p *pass) visitEntry(path tree.Path, n *tree.Node) {
	s, isNew := p.shadowOf(n)
	if !isNew || n.Implied || p.sink == nil {
		p.compareEntry(s, path, n)
		return
	}
	// A lazy entry may differ each time that it is read, and the shadow must
	// remember just what is sent.
	frozen := tree.Freeze(n)
	path[len(path)-1] = frozen
	silent := comparison{keepHashes: p.keepHashes}
	silent.compareEntry(s, path, frozen)
	p.sink.Update(path, true)
}

var hashSeed = maphash.MakeSeed()

// hashValue returns a hash of the value of a leaf, or of all those of a leaf-list.
func hashValue(n *tree.Node) uint64 {
	const multiplier = 31 // odd, so that multiplying loses no bits
	hash := maphash.Comparable(hashSeed, n.Value)
	if n.Schema.Class == schema.Evented {
		// The same figure of another interval is news. That of a counter is not.
		hash = hash*multiplier + uint64(n.At)
	}
	if n.Schema.Kind == schema.LeafList {
		for _, item := range n.Children() {
			hash = hash*multiplier + maphash.Comparable(hashSeed, item.Value)
		}
	}
	return hash
}

// note records a leaf or a container in the fresh shadow. One that is new counts
// as changed too.
func (p *pass) note(n *tree.Node) (isNew, changed bool) {
	p.deleteNodesBefore(n.Schema.ID)
	isNew = len(p.old.ids) == 0 || int(p.old.ids[0]) != n.Schema.ID
	changed = isNew
	p.fresh.ids = append(p.fresh.ids, uint16(n.Schema.ID))
	if p.keepHashes {
		hash := hashValue(n)
		p.fresh.hashes = append(p.fresh.hashes, hash)
		changed = isNew || p.old.hashes[0] != hash
	}
	if !isNew {
		p.dropOldNode()
	}
	return isNew, changed
}

// dropOldNode takes the first node off the old shadow.
func (p *pass) dropOldNode() {
	p.old.ids = p.old.ids[1:]
	if p.keepHashes {
		p.old.hashes = p.old.hashes[1:]
	}
}

// deleteNodesBefore deletes the nodes of the old shadow that have a lower ID.
func (p *pass) deleteNodesBefore(id int) {
	for len(p.old.ids) > 0 && int(p.old.ids[0]) < id {
		gone := schema.Get().Nodes[p.old.ids[0]]
		if gone.ID >= p.deletedEnd {
			p.deletedEnd = gone.End
			p.delete(p.pathTo(gone))
		}
		p.dropOldNode()
	}
}

// shadowOf moves an entry's shadow from the old shadow to the fresh one, or makes
// one. It deletes the old entries that come before.
func (p *pass) shadowOf(entry *tree.Node) (s *shadow, isNew bool) {
	for len(p.old.entries) > 0 && p.old.entries[0].compare(entry) < 0 {
		p.deleteEntry(p.old.entries[0])
		p.old.entries = p.old.entries[1:]
	}
	isNew = len(p.old.entries) == 0 || p.old.entries[0].compare(entry) != 0
	if isNew {
		s = &shadow{stub: entry.Stub()}
	} else {
		s = p.old.entries[0]
		p.old.entries = p.old.entries[1:]
	}
	p.fresh.entries = append(p.fresh.entries, s)
	return s, isNew
}

// deleteEntry deletes an entry, or, if it was only implied, what was selected
// of it.
func (p *pass) deleteEntry(s *shadow) {
	path := append(p.pathTo(s.stub.Schema.Parent), s.stub)
	if s.stub.Implied {
		p.compareEntry(s, path, nil)
	} else {
		p.delete(path)
	}
}

func (p *pass) delete(path tree.Path) {
	if p.sink != nil {
		p.sink.Delete(path)
	}
}

// pathTo returns the path of a node that has only containers between itself and
// the entry of this pass.
func (p *pass) pathTo(s *schema.Node) tree.Path {
	isBase := s.Parent == nil || (len(p.base) > 0 && s == p.base.Last().Schema)
	if isBase {
		return p.base
	}
	return append(p.pathTo(s.Parent), tree.New(s))
}
