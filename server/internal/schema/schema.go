// Package schema compiles the YANG modules into the tree that drives
// validation and every encoding.
package schema

import "strings"

// Kind is the statement that defines a Node.
type Kind uint8

// The kinds of Node. A notification is a Container.
const (
	Container Kind = iota
	List
	Leaf
	LeafList
)

// Class is a set of the ways in which data changes.
type Class uint8

// The classes of data.
const (
	Config  Class = 1 << iota
	Evented       // state whose every change is announced
	Polled        // state that changes unannounced, such as counters

	State = Evented | Polled
	All   = Config | State
)

// Node is a data node of the schema. It never changes after loading.
type Node struct {
	Name        string
	Description string // on one line
	Module      *Module
	Kind        Kind
	Parent      *Node
	Children    []*Node // the keys first, then in the order of the modules
	Keys        int     // how many of the children are keys
	// ID numbers the nodes in depth-first order, and End is the ID after those
	// of the subtree.
	ID, End int

	Class   Class // of the node itself
	Subtree Class // of the node and all below it

	Presence, Mandatory bool
	Secret              bool // nacm:default-deny-all: it can be written, but not read
	MaxElements         uint64
	Type                *Type
	Meaning             Meaning
	Default             Value
	Ref                 *Node // the target, if the type is a leafref
	When, Must          []Condition
	Cases               []Case // the choices that it is in, outermost first

	// Whether the node or any below it is secret, is config with a default, is a leafref.
	HasSecret, HasDefault, HasRef bool

	byName map[string]*Node
}

// Condition is a when or must statement.
type Condition struct {
	Text    string // in XPath, without the prefixes of names
	Message string // its error-message, if it has one
}

// Case is one alternative of a choice.
type Case struct {
	Choice, Name string
}

// Child returns the child with the given name, or nil.
func (n *Node) Child(name string) *Node { return n.byName[name] }

// Find returns the descendant with the given path of names. It panics if there
// is none, as the path is the program's own.
func (n *Node) Find(path string) *Node {
	for name := range strings.SplitSeq(path, "/") {
		child := n.byName[name]
		if child == nil {
			panic("schema: " + n.Name + " has no child " + name)
		}
		n = child
	}
	return n
}

// IsKey reports whether the node is a key of its list.
func (n *Node) IsKey() bool {
	if n.Parent == nil {
		return false
	}
	// The keys are the first children, and leaves, so their IDs follow the list's.
	return n.ID <= n.Parent.ID+n.Parent.Keys
}

// IsLeaf reports whether the node is a leaf or a leaf-list.
func (n *Node) IsLeaf() bool { return n.Kind == Leaf || n.Kind == LeafList }

// QualifiedName returns the name as RFC 7951 writes it: with its module, if
// that is not the parent's.
func (n *Node) QualifiedName() string {
	if n.Parent.Module == n.Module {
		return n.Name
	}
	return n.Module.Name + ":" + n.Name
}

// Excludes reports whether two siblings are in different cases of a choice.
func (n *Node) Excludes(other *Node) bool {
	for i := range min(len(n.Cases), len(other.Cases)) {
		if n.Cases[i] != other.Cases[i] {
			return n.Cases[i].Choice == other.Cases[i].Choice
		}
	}
	return false
}
