package agent

import (
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Findings are what the TLVs told during an interval.
type Findings struct {
	// Latest is from the last reply that had any, or nil.
	Latest *dataplane.Findings

	// How often a reply's Location differed from that of the one before:
	LastHopChanges, AddressChanges uint64
	// The replies that showed a change of the DSCP or the ECN, by Direction:
	DSCPRemarked, ECNRemarked [directions]uint64
	// Direct Measurement's counts of in-profile packets, by Direction:
	DirectSent, DirectReceived [directions]uint64
	// Corrected counts the delays that had their T3 from a follow-up.
	Corrected uint64
}

// NAT reports whether the reflector saw other addresses or ports than were
// sent. It is not known if the reflector reported none.
func (s *Stats) NAT() (translated, known bool) {
	if s.Findings == nil || s.Findings.Latest == nil {
		return false, false
	}
	l := &s.Findings.Latest.Location
	for _, field := range []struct{ reported, same bool }{
		{l.Source.IsValid(), l.Source == s.Sender.Addr().WithZone("")},
		{l.Destination.IsValid(), l.Destination == s.Reflector.Addr().WithZone("")},
		{l.SourcePort != 0, l.SourcePort == s.Dialect.ReportedPort(s.Sender.Port())},
		{l.DestinationPort != 0, l.DestinationPort == s.Dialect.ReportedPort(s.Reflector.Port())},
	} {
		translated, known = translated || field.reported && !field.same, known || field.reported
	}
	return translated, known
}

// DirectLoss returns how many more in-profile packets were sent than received.
func (f *Findings) DirectLoss(d Direction) uint64 {
	return f.DirectSent[d] - min(f.DirectReceived[d], f.DirectSent[d])
}

func (iv *interval) findings() *Findings {
	if iv.stats.Findings == nil {
		iv.stats.Findings = new(Findings)
	}
	return iv.stats.Findings
}

func (m *meter) addFindings(iv *interval, found *dataplane.Findings) {
	f := iv.findings()
	if f.Latest = found; found.HasLocation {
		was, is := m.location, found.Location
		if is.MAC.Len == 0 {
			is.MAC = was.MAC // the reflector has missed the frame
		}
		f.LastHopChanges += one(was.MAC.Len > 0 && was.MAC != is.MAC)
		m.location, was.MAC = is, is.MAC
		f.AddressChanges += one(was != is && was != stamp.Location{MAC: is.MAC})
	}
	if c := found.ClassOfService; found.HasClassOfService {
		f.DSCPRemarked[NearEnd] += one(c.DSCP2 != m.setup.DSCP)
		f.ECNRemarked[NearEnd] += one(c.ECN != m.setup.ECN)
		// After a refusal, only the way there can be judged (RFC 8972, section 4.4).
		if !c.Refused && m.setup.Dialect.RequestsDSCP(c) {
			f.DSCPRemarked[FarEnd] += one(found.ReplyDSCP != c.DSCP1)
			f.ECNRemarked[FarEnd] += one(found.ReplyECN != 0)
		}
	}
}

// addDirect counts what has passed since the previous reply. Differences of
// 32 bits are right across a wrap; one that is negative shows a reset.
func (m *meter) addDirect(iv *interval, now dataplane.DirectCounts, restarted bool) {
	was, known := m.direct, m.hasDirect
	if m.direct, m.hasDirect = now, true; !known {
		// The flow is new, and so counts from 0, unless a count exceeds the one
		// before it on the path: the flow is older, or a packet does not count itself.
		known = m.setup.countsProbes && !m.continues &&
			now.ReflectorRx <= now.SenderTx && now.ReflectorTx <= now.ReflectorRx && now.SenderRx <= now.ReflectorTx
	}
	steps := [...]uint32{
		now.SenderTx - was.SenderTx, now.ReflectorRx - was.ReflectorRx, now.ReflectorTx - was.ReflectorTx, now.SenderRx - was.SenderRx,
	}
	if !known || restarted && m.setup.countsProbes || int32(steps[0]|steps[1]|steps[2]|steps[3]) < 0 {
		return
	}
	f := iv.findings()
	f.DirectSent[NearEnd] += uint64(steps[0])
	f.DirectReceived[NearEnd] += uint64(steps[1])
	f.DirectSent[FarEnd] += uint64(steps[2])
	f.DirectReceived[FarEnd] += uint64(steps[3])
}

// addOvertaken takes back the loss that a later probe's reply has shown, as it
// passed this one or its probe. The newest reply's interval has that loss.
func (m *meter) addOvertaken(now dataplane.DirectCounts) {
	iv, was := m.intervalOf(m.expected-1), m.direct
	if iv == nil || !m.hasDirect {
		return
	}
	gain := func(to, from uint32) uint32 { return uint32(max(int32(to-from), 0)) }
	rx, tx, back := gain(now.ReflectorRx, was.ReflectorRx), gain(now.ReflectorTx, was.ReflectorTx), gain(now.SenderRx, was.SenderRx)
	if f := iv.findings(); uint64(rx) <= f.DirectLoss(NearEnd) && uint64(back) <= f.DirectLoss(FarEnd)+uint64(tx) {
		was.ReflectorRx, was.ReflectorTx, was.SenderRx = was.ReflectorRx+rx, was.ReflectorTx+tx, was.SenderRx+back
		m.addDirect(iv, was, false)
	}
}
