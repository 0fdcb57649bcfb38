// Package onchange tells whether a filter can be followed from change to change.
//
// Polled state is sampled from whole snapshots, so any condition may select it. But
// config and evented state come in events, and a filter is applied to those alone.
// An event holds only the units that have changed, and none of their polled state.
// A unit is one of these:
//
//   - all config that is outside any list
//   - an entry of an outermost list of config, such as a sender-test-session
//   - the evented state of a session, without its history
//   - an entry of history-stats
//
// So a condition may select what events carry only if it reads nothing but the same
// unit, and the labels of the units around that. A label is a key, or the name of a
// session: no unit inside it is ever left out of an event that changes the label.
package onchange

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

const announced = schema.Config | schema.Evented

// Unit returns the list whose entries are the units that hold a node, or else the root.
func Unit(s *schema.Node) *schema.Node {
	unit := schema.Get().Root
	for ; s != nil; s = s.Parent {
		if s.Name == "history-stats" {
			return s
		}
		if s.Kind == schema.List && s.Class&announced != 0 {
			unit = s
		}
	}
	return unit
}

func isLabel(s *schema.Node) bool {
	isSessionName := s.Name == "name" && s.Class == schema.Evented
	return s.Parent == Unit(s) && (s.IsKey() || isSessionName)
}

// Condition sums up what decides whether a node is selected. With the zero value,
// nothing does. What it reads is in the unit of that node or in one around it,
// unless it comes from Across.
type Condition struct {
	across *schema.Node // a list of which it reads other entries
	polled *schema.Node // polled state that it reads
	local  *schema.Node // what it reads in the outermost unit in which it reads more than labels
}

// Across returns the Condition that reads a node in any of the units that have one.
func Across(s *schema.Node) Condition { return Condition{across: Unit(s)} }

// And returns the Condition that reads what both do.
func (c Condition) And(other Condition) Condition {
	c.across = cmp.Or(c.across, other.across)
	c.polled = cmp.Or(c.polled, other.polled)
	if c.local == nil || (other.local != nil && Unit(other.local).ID < Unit(c.local).ID) {
		c.local = other.local
	}
	return c
}

// Datastore is the classes of data that a subscription sees.
type Datastore schema.Class

// The datastores that can be subscribed to.
const (
	Running     = Datastore(schema.Config)
	Operational = Datastore(schema.All)
)

// Has reports whether the datastore can hold a node.
func (d Datastore) Has(s *schema.Node) bool { return s.Subtree&schema.Class(d) != 0 }

// subtree returns a node and all below it, as far as the datastore can hold them.
func (d Datastore) subtree(s *schema.Node) []*schema.Node {
	all := slices.Clone(schema.Get().Nodes[s.ID:s.End])
	return slices.DeleteFunc(all, func(n *schema.Node) bool { return n.Parent == nil || !d.Has(n) })
}

// Content returns the Condition that reads a node with all below it.
func (d Datastore) Content(s *schema.Node) Condition {
	var c Condition
	for _, n := range d.subtree(s) {
		if Unit(n) != Unit(s) {
			return Across(n)
		}
		c = c.And(reading(n))
	}
	return c
}

// Existence returns the Condition that asks whether a node is there.
func (d Datastore) Existence(s *schema.Node) Condition {
	if s.Kind == schema.Container && !s.Presence {
		return d.Content(s) // it is there only through that
	}
	return reading(s)
}

func reading(s *schema.Node) Condition {
	switch {
	case s.Class == schema.Polled:
		return Condition{polled: s}
	case isLabel(s):
		return Condition{}
	}
	return Condition{local: s}
}

// Check returns an error if events cannot show when a node, with all below it, is
// selected under a condition. The error says what to do instead.
func (d Datastore) Check(selected *schema.Node, c Condition) error {
	for _, n := range d.subtree(selected) {
		if n.Class&announced == 0 {
			continue
		}
		switch {
		case c.across != nil:
			return fmt.Errorf("whether %s is selected depends on which entries %s has, or on their order; "+
				"choose entries by their key or by their own leaves", n.Name, c.across.Name)
		case c.polled != nil:
			return fmt.Errorf("whether %s is selected depends on %s, which is sampled; "+
				"select only counters with such a condition", n.Name, c.polled.Name)
		case c.local != nil && (Unit(c.local) != Unit(n) || c.local.Class != n.Class):
			return fmt.Errorf("whether %s is selected depends on %s, whose changes are announced without it; "+
				"choose by key or name, or select nothing of %[1]s", n.Name, c.local.Name)
		}
	}
	return nil
}
