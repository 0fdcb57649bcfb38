package measure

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

func (f *Findings) merge(later *Findings) {
	if later.Latest != nil {
		f.Latest = later.Latest
	}
	f.LastHopChanges += later.LastHopChanges
	f.AddressChanges += later.AddressChanges
	addEach(f.DSCPRemarked[:], later.DSCPRemarked[:])
	addEach(f.ECNRemarked[:], later.ECNRemarked[:])
	addEach(f.DirectSent[:], later.DirectSent[:])
	addEach(f.DirectReceived[:], later.DirectReceived[:])
	f.Corrected += later.Corrected
}

// findings returns the Findings, which it adds if there are none yet.
func (f *Figures) findings() *Findings {
	if f.Findings == nil {
		f.Findings = new(Findings)
	}
	return f.Findings
}

// NAT reports whether the reflector saw other addresses or ports than were
// sent. It is not known if the reflector told none.
func (s *Stats) NAT() (translated, known bool) {
	if s.Findings == nil || s.Findings.Latest == nil {
		return false, false
	}
	seen := &s.Findings.Latest.Location
	for _, field := range []struct{ told, same bool }{
		{told: seen.Source.IsValid(), same: seen.Source == s.Sender.Addr().WithZone("")},
		{told: seen.Destination.IsValid(), same: seen.Destination == s.Reflector.Addr().WithZone("")},
		{told: seen.SourcePort != 0, same: seen.SourcePort == s.Dialect.ReportedPort(s.Sender.Port())},
		{told: seen.DestinationPort != 0, same: seen.DestinationPort == s.Dialect.ReportedPort(s.Reflector.Port())},
	} {
		if field.told {
			known = true
			translated = translated || !field.same
		}
	}
	return translated, known
}

func (f *flow) addFindings(iv *openInterval, found *dataplane.Findings) {
	findings := iv.findings()
	findings.Latest = found
	if found.HasLocation {
		f.addLocation(findings, found.Location)
	}
	if found.HasClassOfService {
		findings.addRemarking(found, f.meter.options.Setup)
	}
}

// addLocation counts how a Location differs from the one before (RFC 8972, section 4.2).
func (f *flow) addLocation(findings *Findings, now stamp.Location) {
	before := f.location
	if now.MAC.Len == 0 {
		now.MAC = before.MAC // the reflector has missed the frame
	}
	f.location = now
	findings.LastHopChanges += oneIf(before.MAC.Len > 0 && before.MAC != now.MAC)

	before.MAC = stamp.LinkAddress{}
	now.MAC = stamp.LinkAddress{}
	hadAddresses := before != stamp.Location{}
	findings.AddressChanges += oneIf(hadAddresses && before != now)
}

// addRemarking holds what arrived against what was sent (RFC 8972, section 4.4).
func (f *Findings) addRemarking(found *dataplane.Findings, sent *Setup) {
	c := found.ClassOfService
	f.DSCPRemarked[NearEnd] += oneIf(c.DSCP2 != sent.DSCP)
	f.ECNRemarked[NearEnd] += oneIf(c.ECN != sent.ECN)
	// After a refusal, it is not known with which DSCP the reply set out.
	if !c.Refused && sent.Dialect.RequestsDSCP(c) {
		f.DSCPRemarked[FarEnd] += oneIf(found.ReplyDSCP != c.DSCP1)
		f.ECNRemarked[FarEnd] += oneIf(found.ReplyECN != 0)
	}
}
