package tree

import (
	"slices"
	"time"

	"github.com/stampd/stampd/server/internal/schema"
)

// Builder adds children to a node of state, by name and in any order. A name
// that the schema lacks is a bug, and panics.
type Builder struct {
	schema *schema.Node
	kids   []*Node
	spare  []Node // allocated together, for add to hand out
	at     int64  // the At of what it adds
}

// nodesPerAllocation is how many nodes a Builder allocates at once, at most.
const nodesPerAllocation = 8

// Build returns the container that fill describes.
func Build(s *schema.Node, fill func(*Builder)) *Node {
	return &Node{Schema: s, kids: build(s, nil, 0, fill)}
}

// build returns the key leaves and the children that fill adds, in order.
func build(s *schema.Node, key []*Node, at int64, fill func(*Builder)) []*Node {
	b := Builder{schema: s, kids: append(make([]*Node, 0, len(s.Children)), key...), at: at}
	fill(&b)
	slices.SortFunc(b.kids, compare)
	return b.kids
}

// Date gives a time to the keys of the node, and to all that is added after it.
// Lazy nodes are built later, and date themselves.
func (b *Builder) Date(at int64) {
	b.at = at
	for i, k := range b.kids {
		if k.Schema.IsKey() {
			dated := *k // other readers share the key
			dated.At = at
			b.kids[i] = &dated
		}
	}
}

func (b *Builder) child(name string) *schema.Node {
	if s := b.schema.Child(name); s != nil {
		return s
	}
	return b.schema.Find(name) // which panics with a helpful message
}

// add adds an empty child, for the caller to fill in.
func (b *Builder) add(s *schema.Node) *Node {
	if len(b.spare) == 0 {
		b.spare = make([]Node, min(len(b.schema.Children), nodesPerAllocation))
	}
	n := &b.spare[0]
	b.spare = b.spare[1:]
	n.Schema = s
	n.At = b.at
	b.kids = append(b.kids, n)
	return n
}

// Uint adds an unsigned leaf. One of 32 bits wraps, as counters do.
func (b *Builder) Uint(name string, n uint64) {
	s := b.child(name)
	if s.Type.Kind == schema.Uint {
		n = uint64(uint32(n))
	}
	b.add(s).Value = s.Type.Number(n)
}

// Int adds a signed leaf, or an unsigned one with a value that fits it.
func (b *Builder) Int(name string, n int64) {
	s := b.child(name)
	b.add(s).Value = s.Type.Number(uint64(n))
}

// Decimal adds a decimal64 leaf.
func (b *Builder) Decimal(name string, f float64) {
	s := b.child(name)
	b.add(s).Value = s.Type.Decimal(f)
}

// Empty adds a leaf of type empty.
func (b *Builder) Empty(name string) { b.Text(name, "") }

// Bool adds a boolean leaf.
func (b *Builder) Bool(name string, truth bool) {
	n := b.add(b.child(name))
	n.Value.Kind = schema.Bool
	if truth {
		n.Value.Bits = 1
	}
}

// Text adds a leaf whose value is a string, an enum or an identity.
func (b *Builder) Text(name, text string) {
	s := b.child(name)
	b.add(s).Value = schema.Value{Kind: s.Type.Kind, Text: text}
}

// Time adds a date-and-time leaf.
func (b *Builder) Time(name string, t time.Time) { b.Text(name, schema.FormatTime(t)) }

// Texts adds a leaf-list, unless it is empty.
func (b *Builder) Texts(name string, texts []string) {
	s := b.child(name)
	var entries []*Node
	for _, text := range texts {
		entries = append(entries, NewLeaf(s, schema.Value{Kind: s.Type.Kind, Text: text}))
	}
	b.Add(meaningful(New(s, entries...)))
}

// Add adds a node that was built elsewhere, unless it is nil.
func (b *Builder) Add(n *Node) {
	if n != nil {
		b.kids = append(b.kids, n)
	}
}

// Container adds a container, unless fill leaves it empty.
func (b *Builder) Container(name string, fill func(*Builder)) {
	s := b.child(name)
	if kids := build(s, nil, b.at, fill); len(kids) > 0 {
		b.add(s).kids = kids
	}
}

// Lazy adds a container for which fill is called whenever it is read.
func (b *Builder) Lazy(name string, fill func(*Builder)) {
	s := b.child(name)
	b.add(s).lazy = &lazy{children: func() []*Node { return build(s, nil, 0, fill) }}
}

// List adds a list with n entries, whose keys are among what fill adds.
func (b *Builder) List(name string, n int, fill func(i int, b *Builder)) {
	s := b.child(name)
	entries := make([]*Node, n)
	for i := range entries {
		kids := build(s, nil, b.at, func(b *Builder) { fill(i, b) })
		entries[i] = &Node{Schema: s, IsEntry: true, At: b.at, kids: kids}
	}
	b.Add(meaningful(New(s, entries...)))
}

// LazyList adds a list with one numeric key, whose entries are built whenever
// they are read. Keys returns the keys in ascending order. Row returns what
// adds the rest of an entry, or nil if there is no such entry.
func (b *Builder) LazyList(name string, keys func() []uint32, row func(key uint32) func(*Builder)) {
	s := b.child(name)
	entry := func(key uint32) *Node {
		fill := row(key)
		if fill == nil {
			return nil
		}
		keySchema := s.Children[0]
		leaves := []*Node{NewLeaf(keySchema, keySchema.Type.Number(uint64(key)))}
		children := func() []*Node { return build(s, leaves, 0, fill) }
		return &Node{Schema: s, IsEntry: true, kids: leaves, lazy: &lazy{children: children}}
	}
	b.add(s).lazy = &lazy{
		find: func(key []*Node) *Node { return entry(uint32(key[0].Value.Bits)) },
		children: func() (entries []*Node) {
			for _, key := range keys() {
				if e := entry(key); e != nil {
					entries = append(entries, e)
				}
			}
			return entries
		},
	}
}
