package measure

import (
	"reflect"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Traits is a set of the properties of a test that decide which counters can rise.
type Traits uint8

const (
	anyTest Traits = 1 << iota
	replies        // it asks for replies
	authentication
	returnedTLVs // its replies are to bring TLVs back
	destinationNode
	returnPath
	memberLink
)

// TraitsOf returns the traits of a test.
func TraitsOf(t *dataplane.Test) Traits {
	traits := anyTest
	if t.Mode == stamp.Authenticated {
		traits |= authentication
	}
	if t.NoReply() {
		return traits // a packet that comes even so is rejected before its TLVs are read
	}
	traits |= replies
	if sendsTLVs(t) {
		traits |= returnedTLVs
	}
	if t.DestinationNode.IsValid() {
		traits |= destinationNode
	}
	if !t.Return.IsZero() {
		traits |= returnPath
	}
	if t.Forward.Member != "" {
		traits |= memberLink
	}
	return traits
}

// sendsTLVs takes any extension for a TLV but those that it knows to be none, so
// that a new TLV needs nothing here.
func sendsTLVs(t *dataplane.Test) bool {
	if t.Dialect == stamp.NoTLVs {
		return false // its padding is plain octets
	}
	extensions := t.Extensions
	extensions.RandomPadding = false
	extensions.CountedInterface = ""
	return t.Access.Report.Valid() || !reflect.ValueOf(extensions).IsZero()
}

// CanCount reports whether a test with these traits can raise the counter that
// Counts.Each gives a name.
func (t Traits) CanCount(name string) bool {
	for i := range counters {
		if counters[i].name == name {
			return t&counters[i].needs != 0
		}
	}
	return false
}
