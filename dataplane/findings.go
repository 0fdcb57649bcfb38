package dataplane

import (
	"errors"
	"math/bits"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Findings are what the TLVs of a reply say about the path. They never change:
// replies that say the same share one.
type Findings struct {
	Location       stamp.Location
	TimestampInfo  stamp.TimestampInfo
	ClassOfService stamp.ClassOfService
	ReplyDSCP      uint8 // as the reply arrived
	ReplyECN       uint8

	HasLocation, HasTimestampInfo, HasClassOfService bool
}

// Faults is a set of the things that can be wrong with a reply's TLVs.
type Faults uint8

// The faults.
const (
	FaultUnrecognized Faults = 1 << iota
	FaultMalformed
	FaultIntegrity
	FaultMissing     // a TLV was zeroed or cut off
	FaultPathRefused // the reply has come by the ordinary route
)

var faultErrors = map[Faults]error{
	FaultUnrecognized: errors.New("the reflector returned a TLV as unrecognized"),
	FaultMalformed:    errors.New("a TLV of a reply is malformed, or was returned as such; check tlv-dialect"),
	FaultIntegrity:    errors.New("the TLVs failed HMAC verification; check the keys at both ends"),
	FaultMissing:      errors.New("the reflector did not return all TLVs"),
	FaultPathRefused:  errors.New("the reflector did not take the return-path; check its return-path-policy"),
}

// DirectCounts are the counters of a Direct Measurement, as its reply arrived.
type DirectCounts struct {
	stamp.DirectMeasurement
	SenderRx uint32
}

// A reading gathers what the TLVs of one reply say.
type reading struct {
	Findings
	faults     Faults
	direct     stamp.DirectMeasurement
	followUp   stamp.FollowUp
	access     stamp.AccessReport
	member     stamp.MicroSession
	wrongNode  bool
	understood uint16 // a bit for each type
}

func (g *reading) has(t stamp.Type) bool { return g.understood>>t&1 != 0 }

// readTLVs follows RFC 8972, section 4.
func (s *Sender) readTLVs(r *Run, p *socket.Packet) (g reading) {
	t := &r.test
	if len(r.types) == 0 && t.Size == 0 && !r.access.pending || t.Dialect == stamp.NoTLVs {
		return g
	}
	if len(p.Data) <= t.Mode.Size() {
		return reading{faults: FaultMissing * Faults(min(len(r.types)+max(int(t.Size)-t.Mode.Size(), 0), 1))}
	}
	if t.Keys != nil {
		protection := t.Dialect.Protection(p.Data, t.Mode)
		if !protection.Exempt && s.signers.verify(t.Keys, time.Unix(0, s.clock.Wall), p.Data, &protection) == nil {
			return reading{faults: FaultIntegrity}
		}
	}
	var returned uint16
	for tlv := t.Dialect.Scan(p.Data[t.Mode.Size():]); tlv.Next(); {
		switch returned |= 1 << tlv.Type; {
		case tlv.Flags&stamp.IntegrityFailed != 0:
			return reading{faults: FaultIntegrity}
		case g.faults&FaultMalformed != 0: // only an I flag still counts
		case tlv.Flags&stamp.Malformed != 0 || !tlv.WellFormed():
			g.faults |= FaultMalformed
		case tlv.Flags&stamp.Unrecognized != 0:
			g.faults |= FaultUnrecognized
			g.wrongNode = g.wrongNode || tlv.Type == stamp.TypeDestinationNode
		case t.Dialect.Has(tlv.Type):
			g.take(&tlv.TLV, p)
		}
	}
	// No source or method has the value 0, so this peer copies what it is sent,
	// and its DSCP2 of 0 is no sign of re-marking.
	if !t.Dialect.ShowsEcho() && g.HasTimestampInfo && g.TimestampInfo == (stamp.TimestampInfo{}) {
		return reading{faults: g.faults | FaultUnrecognized}
	}
	for _, kind := range r.types {
		if returned>>kind&1 == 0 && g.faults&FaultMalformed == 0 {
			g.faults |= FaultMissing
		}
	}
	return g
}

func (g *reading) take(t *stamp.TLV, p *socket.Packet) {
	g.understood |= 1 << t.Type
	switch t.Type {
	case stamp.TypeLocation:
		if g.Location, g.HasLocation = t.Location(); !g.HasLocation {
			g.faults |= FaultMalformed
		}
	case stamp.TypeTimestampInfo:
		g.TimestampInfo, g.HasTimestampInfo = t.TimestampInfo(), true
	case stamp.TypeClassOfService:
		g.ClassOfService, g.HasClassOfService = t.ClassOfService(), true
		g.ReplyDSCP, g.ReplyECN = p.TOS>>2, p.TOS&ecnBits
	case stamp.TypeDirectMeasurement:
		g.direct = t.DirectMeasurement()
	case stamp.TypeAccessReport:
		g.access = t.AccessReport()
	case stamp.TypeFollowUp:
		g.followUp = t.FollowUp()
	case stamp.TypeMicroSession:
		g.member = t.MicroSession()
	default:
	}
}

// A lastReply is what a follow-up is held against.
type lastReply struct {
	seq       uint32
	t3        int64
	roundTrip time.Duration // 0 if it gave no delay
}

// addFindings completes the Reply of a probe that has been answered.
func (s *Sender) addFindings(m *Reply, r *Run, g *reading, t3 int64) {
	if !r.test.Return.IsZero() && !g.has(stamp.TypeReturnPath) {
		g.faults |= FaultPathRefused
	}
	if m.Faults = g.faults; g.Findings != (Findings{}) {
		if r.findings == nil || *r.findings != g.Findings {
			r.findings = new(g.Findings)
		}
		m.Findings = r.findings
	}
	// A peer of a dialect without the U flag returns the zeros that it was sent.
	if g.direct.ReflectorRx|g.direct.ReflectorTx != 0 {
		m.Direct, m.HasDirect = DirectCounts{g.direct, r.replies}, true
		if name := r.test.CountedInterface; name != "" {
			var err error
			m.Direct.SenderRx, _, err = host.PacketCounts(name)
			m.HasDirect = err == nil
		}
	}
	if last := r.last; g.has(stamp.TypeFollowUp) && g.followUp.Seq == last.seq && last.roundTrip > 0 {
		better, ok := r.test.Timescale.decode(g.followUp.Timestamp, m.Format, &s.clock.Clock)
		m.Correction = time.Duration(better - last.t3)
		m.HasCorrection = ok && m.Correction.Abs() <= last.roundTrip
	}
	r.last = lastReply{m.Seq, t3, m.Forward + m.Backward}
}

// actOn does what the TLVs of a reply call for, beyond measuring.
func (s *Sender) actOn(r *Run, g *reading) {
	if r.access.pending && g.has(stamp.TypeAccessReport) && g.access == r.test.Access.Report {
		s.endReport(r, ReportAcknowledged)
	}
	if g.faults != 0 {
		worst := Faults(1) << (bits.Len8(uint8(g.faults)) - 1)
		s.complain(r, func() error { return faultErrors[worst] })
	}
}
