package results

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
)

// Config is what a session is configured as today.
type Config struct {
	Name, Target string
	Ranks        [3]float64 // of its percentiles; 0 switches one off
	IsContinuous bool
}

// A Session is one that was asked for.
type Session struct {
	ID     uint16
	Name   string  // by which it was asked for; empty if by its ID
	Config *Config // nil if it is only in the history
}

// An identity is a target of a session, and the names under which it was probed. An ID that
// is deleted, and created again under another name, has a new identity for the same target.
type identity struct {
	target       string
	names        []string // the newest is last
	isDeleted    bool     // since its last record
	deletedAs    string   // the name that the session had then
	isConfigured bool     // it is the one that the session has today
}

func (id *identity) isOf(target, name string) bool {
	return id.target == target && (!id.isDeleted || id.deletedAs == name)
}

// follow takes a record whose Session it is of.
func (id *identity) follow(r *agent.Record) {
	id.addName(r.Session.Name)
	id.isDeleted = false
}

// markDeleted is for each identity of an ID that is deleted, whatever its target.
func (id *identity) markDeleted(name string) {
	if !id.isDeleted {
		id.isDeleted = true
		id.deletedAs = name
	}
}

// markConfigured leaves it the name that it had in the period. Whether a new one since
// is still the same customer's, the records of the period cannot tell.
func (id *identity) markConfigured(c *Config) {
	id.isConfigured = true
	if len(id.names) == 0 {
		id.addName(c.Name)
	}
}

func (id *identity) addName(name string) {
	if id.name() != name {
		id.names = slices.DeleteFunc(id.names, func(n string) bool { return n == name })
		id.names = append(id.names, name)
	}
}

func (id *identity) name() string {
	if len(id.names) == 0 {
		return ""
	}
	return id.names[len(id.names)-1]
}

// includes reports whether a target is the session's. An ID that is used again may
// have served someone else under another name.
func (s Session) includes(id *identity) bool {
	return s.Name == "" || (s.Config != nil && id.isConfigured) || slices.Contains(id.names, s.Name)
}

// targetOf returns the target of a record's interval. After an edit, that may not be
// the session's any more.
func targetOf(r *agent.Record) string { return r.Interval.Setup.Reflector.String() }

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
