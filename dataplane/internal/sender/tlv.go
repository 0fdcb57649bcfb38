package sender

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// A tlvHandler is all that the sender does about one type of TLV. Each is in a
// file of its own, which registers it. The functions are optional, and are called
// in this order. They run on the packet path, and must not allocate.
type tlvHandler struct {
	kind stamp.Type

	// wanted reports whether each probe of a test has the TLV. If so, appendTo
	// adds it.
	wanted   func(*spec.Test) bool
	appendTo func(packet []byte, r *run) ([]byte, error)

	// read takes a TLV that has come back well formed, and with no flag set.
	read func(*reading, stamp.TLV)

	// The rest are called for each reply to a test with any TLV, whether the reply
	// has this one or not.

	// reject returns an error if the reply measures something else than the test means to.
	reject func(*reading) (spec.Rejection, error)
	// measure adds to the Reply of a probe that is Answered.
	measure func(*reading, *spec.Reply)
	// act comes after the reply's event, and may emit more.
	act func(*reading)
}

// handlers are in the order of their types, which is their order in a probe.
var handlers []*tlvHandler

func register(h tlvHandler) {
	handlers = append(handlers, &h)
	slices.SortFunc(handlers, func(a, b *tlvHandler) int { return cmp.Compare(a.kind, b.kind) })
}

// handlerOf returns nil for a type that has none.
func handlerOf(kind stamp.Type) *tlvHandler {
	for _, h := range handlers {
		if h.kind == kind {
			return h
		}
	}
	return nil
}

// tlvsOf returns the handlers of the TLVs that each probe of a test has.
func tlvsOf(t *spec.Test) []*tlvHandler {
	var wanted []*tlvHandler
	for _, h := range handlers {
		if h.wanted != nil && h.wanted(t) {
			wanted = append(wanted, h)
		}
	}
	return wanted
}

// appendBlank returns the appendTo of a TLV that is sent as zeros, for the
// reflector to fill in.
func appendBlank(kind stamp.Type) func([]byte, *run) ([]byte, error) {
	return func(packet []byte, r *run) ([]byte, error) {
		packet, _ = r.test.Dialect.AppendFixed(packet, kind)
		return packet, nil
	}
}

// A typeSet holds any of the 256 types. One draft has wider ones, but defines
// none of them, and they are never in the set.
type typeSet [4]uint64

func (s *typeSet) add(t stamp.Type) {
	if word := int(t / 64); word < len(s) {
		s[word] |= 1 << (t % 64)
	}
}

func (s *typeSet) has(t stamp.Type) bool {
	word := int(t / 64)
	return word < len(s) && s[word]&(1<<(t%64)) != 0
}
