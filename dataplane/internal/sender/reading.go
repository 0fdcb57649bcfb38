package sender

import (
	"errors"

	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// A reading gathers what the TLVs of one reply say.
type reading struct {
	run    *run
	packet *socket.Packet
	faults spec.Faults
	// handlers are those to call for this reply: every registered one, or none if
	// the test sends no TLV.
	handlers []*tlvHandler
	// The types that have come back at all, with the U flag, and fit to be read.
	returned, unrecognized, understood typeSet

	// What the handlers have read:
	findings spec.Findings
	direct   stamp.DirectMeasurement
	followUp stamp.FollowUp
	access   stamp.AccessReport
	member   stamp.MicroSession
}

// discard forgets all that has been read, and leaves just the given faults.
func (g *reading) discard(faults spec.Faults) {
	*g = reading{run: g.run, packet: g.packet, handlers: g.handlers, faults: faults}
}

// readTLVs follows RFC 8972, section 4. Its result is valid until the next call.
func (r *run) readTLVs(p *socket.Packet) *reading {
	g := &r.shard.reading
	*g = reading{run: r, packet: p}
	t := &r.test
	if len(r.tlvs) == 0 && t.Size == 0 && !r.access.pending {
		return g
	}
	g.handlers = handlers
	switch {
	case t.Dialect == stamp.NoTLVs:
	case len(p.Data) <= t.Mode.Size():
		if len(r.tlvs) > 0 || int(t.Size) > t.Mode.Size() {
			g.faults = spec.FaultMissing
		}
	case !g.passesHMAC():
		g.faults = spec.FaultIntegrity
	default:
		g.scan()
	}
	return g
}

func (g *reading) scan() {
	t := &g.run.test
	scanner := t.Dialect.Scan(g.packet.Data[t.Mode.Size():])
	for scanner.Next() {
		if scanner.Flags&stamp.IntegrityFailed != 0 {
			g.discard(spec.FaultIntegrity)
			return
		}
		// After a malformed TLV, only an I flag still counts.
		if g.faults&spec.FaultMalformed == 0 {
			g.take(&scanner.TLV)
		}
	}
	switch {
	case isMereEcho(g):
		g.discard(g.faults | spec.FaultUnrecognized)
	case g.faults&spec.FaultMalformed == 0 && !g.hasAllReturned():
		g.faults |= spec.FaultMissing
	}
}

func (g *reading) take(tlv *stamp.TLV) {
	g.returned.add(tlv.Type)
	switch {
	case tlv.Flags&stamp.Malformed != 0 || !tlv.WellFormed():
		g.faults |= spec.FaultMalformed
	case tlv.Flags&stamp.Unrecognized != 0:
		g.faults |= spec.FaultUnrecognized
		g.unrecognized.add(tlv.Type)
	case g.run.test.Dialect.Has(tlv.Type):
		g.understood.add(tlv.Type)
		if h := handlerOf(tlv.Type); h != nil && h.read != nil {
			h.read(g, *tlv)
		}
	}
}

func (g *reading) hasAllReturned() bool {
	for _, h := range g.run.tlvs {
		if !g.returned.has(h.kind) {
			return false
		}
	}
	return true
}

// rejection returns an error for a reply that measures another node or link
// than the test is meant to.
func (g *reading) rejection() (spec.Rejection, error) {
	for _, h := range g.handlers {
		if h.reject == nil {
			continue
		}
		if why, err := h.reject(g); err != nil {
			return why, err
		}
	}
	return spec.NotOurs, nil
}

// addTo completes the Reply of a probe that is Answered.
func (g *reading) addTo(m *spec.Reply) {
	for _, h := range g.handlers {
		if h.measure != nil {
			h.measure(g, m)
		}
	}
	m.Faults = g.faults
	if g.findings == (spec.Findings{}) {
		return
	}
	r := g.run
	if r.findings == nil || *r.findings != g.findings {
		r.findings = new(g.findings)
	}
	m.Findings = r.findings
}

// faultErrors are in the order in which they are worth telling.
var faultErrors = [...]struct {
	fault spec.Faults
	err   error
}{
	{spec.FaultPathRefused, errors.New("the reflector did not take the return-path; check its return-path-policy")},
	{spec.FaultMissing, errors.New("the reflector did not return all TLVs")},
	{spec.FaultIntegrity, errors.New("the TLVs failed HMAC verification; check the keys at both ends")},
	{spec.FaultMalformed, errors.New("a TLV of a reply is malformed, or was returned as such; check tlv-dialect")},
	{spec.FaultUnrecognized, errors.New("the reflector returned a TLV as unrecognized")},
}

// act does what the TLVs call for, beyond measuring.
func (g *reading) act() {
	for _, h := range g.handlers {
		if h.act != nil {
			h.act(g)
		}
	}
	if g.faults == 0 {
		return
	}
	for _, f := range faultErrors {
		if g.faults&f.fault != 0 {
			g.run.complain(func() error { return f.err })
			return
		}
	}
}
