package telemetry

import (
	"hash/maphash"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A shadow remembers what a subscriber was last sent of a list entry, or of
// the root, in far less memory than the data takes.
type shadow struct {
	stub    *tree.Node // names the entry
	ids     []uint16   // of the schema nodes that were there, ascending
	values  []uint64   // their hashes, if unchanged leaves are suppressed
	entries []*shadow  // of the lists below, in the order of tree.Compare
}

// forget drops the entry at the end of a path, which the subscriber has been
// told is gone.
func (s *shadow) forget(path tree.Path) {
	for depth, n := range path {
		if !n.IsEntry {
			continue
		}
		i, found := slices.BinarySearchFunc(s.entries, n, func(e *shadow, n *tree.Node) int { return tree.Compare(e.stub, n) })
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

// A comparison holds a sample against a shadow, and brings the shadow up to date.
type comparison struct {
	sink                Sink // nil to send nothing
	keepValues, sendAll bool
}

// A pass is the comparison of one entry. Data and shadow are in the same
// order, so what the walk skips of the shadow is gone.
type pass struct {
	*comparison
	base       tree.Path
	old, fresh shadow
	deletedEnd int // the nodes below this ID are covered by a delete
}

func (c *comparison) entry(s *shadow, path tree.Path, n *tree.Node) {
	p := pass{comparison: c, base: slices.Clip(path), old: *s}
	p.fresh = shadow{stub: s.stub, ids: make([]uint16, 0, len(s.ids)), values: make([]uint64, 0, len(s.values))}
	p.walk(path, n)
	p.skipTo(1 << 16)
	for _, gone := range p.old.entries {
		p.deleteEntry(gone)
	}
	*s = p.fresh
}

func (p *pass) walk(path tree.Path, n *tree.Node) {
	for _, k := range n.Children() {
		switch path := path.Down(k); {
		case k.IsEntry:
			p.visitEntry(path, k)
		case k.Schema.IsLeaf():
			if k.Implied {
				continue
			}
			if isNew, changed := p.note(k); (changed || p.sendAll) && p.sink != nil {
				p.sink.Update(path, isNew)
			}
		default:
			if !k.Implied && !k.IsList() {
				p.note(k)
			}
			p.walk(path, k)
		}
	}
}

// visitEntry reports a new entry as a whole, and a known one by its leaves.
func (p *pass) visitEntry(path tree.Path, n *tree.Node) {
	s, isNew := p.shadowOf(n)
	if !isNew || n.Implied || p.sink == nil {
		p.entry(s, path, n)
		return
	}
	path[len(path)-1] = tree.Freeze(n)
	(&comparison{keepValues: p.keepValues}).entry(s, path, path.Last())
	p.sink.Update(path, true)
}

var seed = maphash.MakeSeed()

// note records a node. One that is new has changed too.
func (p *pass) note(n *tree.Node) (isNew, changed bool) {
	p.skipTo(n.Schema.ID)
	known := len(p.old.ids) > 0 && int(p.old.ids[0]) == n.Schema.ID
	p.fresh.ids = append(p.fresh.ids, uint16(n.Schema.ID))
	if changed = !known; p.keepValues {
		sum := maphash.Comparable(seed, n.Value)
		if n.Schema.Kind == schema.LeafList {
			for _, item := range n.Children() {
				sum = sum*31 + maphash.Comparable(seed, item.Value)
			}
		}
		p.fresh.values = append(p.fresh.values, sum)
		changed = changed || p.old.values[0] != sum
	}
	if known {
		p.pop()
	}
	return !known, changed
}

func (p *pass) pop() {
	if p.old.ids = p.old.ids[1:]; p.keepValues {
		p.old.values = p.old.values[1:]
	}
}

// skipTo deletes the nodes of the shadow that come before the given one.
func (p *pass) skipTo(id int) {
	for ; len(p.old.ids) > 0 && int(p.old.ids[0]) < id; p.pop() {
		if s := schema.Get().Nodes[p.old.ids[0]]; s.ID >= p.deletedEnd {
			p.deletedEnd = s.End
			p.delete(p.pathTo(s))
		}
	}
}

func (p *pass) shadowOf(entry *tree.Node) (s *shadow, isNew bool) {
	for len(p.old.entries) > 0 && tree.Compare(p.old.entries[0].stub, entry) < 0 {
		p.deleteEntry(p.old.entries[0])
		p.old.entries = p.old.entries[1:]
	}
	if len(p.old.entries) > 0 && tree.Compare(p.old.entries[0].stub, entry) == 0 {
		s, p.old.entries = p.old.entries[0], p.old.entries[1:]
	} else {
		s, isNew = &shadow{stub: entry.Stub()}, true
	}
	p.fresh.entries = append(p.fresh.entries, s)
	return s, isNew
}

// deleteEntry deletes an entry, or, if it was only implied, what was selected
// of it.
func (p *pass) deleteEntry(s *shadow) {
	if path := append(p.pathTo(s.stub.Schema.Parent), s.stub); s.stub.Implied {
		p.entry(s, path, nil)
	} else {
		p.delete(path)
	}
}

func (p *pass) delete(path tree.Path) {
	if p.sink != nil {
		p.sink.Delete(path)
	}
}

func (p *pass) pathTo(s *schema.Node) tree.Path {
	if s.Parent == nil || len(p.base) > 0 && s == p.base.Last().Schema {
		return p.base
	}
	return append(p.pathTo(s.Parent), tree.New(s))
}
