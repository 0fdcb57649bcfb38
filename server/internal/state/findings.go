package state

import (
	"net"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/server/internal/tree"
)

// findings adds what the TLVs of an interval's replies have told.
func findings(b *tree.Builder, s *agent.Stats) {
	f := s.Findings
	if s.FollowUp {
		b.Uint("follow-up-samples", f.Corrected)
	}
	if f.DirectSent[agent.NearEnd] > 0 {
		b.Container("direct-measurement", func(b *tree.Builder) { directMeasurement(b, f) })
	}
	if f.Latest == nil {
		return
	}
	if f.Latest.HasLocation {
		b.Container("location", func(b *tree.Builder) { location(b, s, &f.Latest.Location) })
	}
	if f.Latest.HasTimestampInfo {
		b.Container("timestamp-information", func(b *tree.Builder) { timestampInfo(b, f.Latest.TimestampInfo) })
	}
	if f.Latest.HasClassOfService {
		b.Container("class-of-service", func(b *tree.Builder) { classOfService(b, f) })
	}
}

// directMeasurement adds the counts of RFC 8972, section 4.5.
func directMeasurement(b *tree.Builder, f *agent.Findings) {
	for _, d := range oneWayDirections {
		b.Container(DirectionNames[d], func(b *tree.Builder) {
			b.Uint("sent-packets", f.DirectSent[d])
			b.Uint("rcv-packets", f.DirectReceived[d])
			b.Uint("loss-count", f.DirectLoss(d))
		})
	}
}

// timestampInfo adds how the reflector took its timestamps (RFC 8972, section 4.3).
func timestampInfo(b *tree.Builder, info stamp.TimestampInfo) {
	enum(b, "sync-source-in", info.SyncIn, syncSourceNames)
	enum(b, "sync-source-out", info.SyncOut, syncSourceNames)
	enum(b, "method-in", info.MethodIn, methodNames)
	enum(b, "method-out", info.MethodOut, methodNames)
}

// classOfService adds the DSCP and ECN with which the last probe and its reply
// arrived (RFC 8972, section 4.4).
func classOfService(b *tree.Builder, f *agent.Findings) {
	arrived := func(d agent.Direction, dscp, ecn uint8) {
		b.Container(DirectionNames[d], func(b *tree.Builder) {
			b.Uint("dscp", uint64(dscp))
			b.Uint("ecn", uint64(ecn))
			b.Uint("dscp-remarked-packets", f.DSCPRemarked[d])
			b.Uint("ecn-remarked-packets", f.ECNRemarked[d])
		})
	}
	tlv := f.Latest.ClassOfService
	b.Bool("reply-dscp-refused", tlv.Refused)
	arrived(agent.NearEnd, tlv.DSCP2, tlv.ECN)
	arrived(agent.FarEnd, f.Latest.ReplyDSCP, f.Latest.ReplyECN)
}

// location adds the addresses and ports that the reflector saw (RFC 8972, section 4.2).
func location(b *tree.Builder, s *agent.Stats, l *stamp.Location) {
	if l.Source.IsValid() {
		b.Text("source-ip", l.Source.String())
	}
	if l.Destination.IsValid() {
		b.Text("destination-ip", l.Destination.String())
	}
	if l.SourcePort != 0 {
		b.Uint("source-port", uint64(l.SourcePort))
	}
	if l.DestinationPort != 0 {
		b.Uint("destination-port", uint64(l.DestinationPort))
	}
	if l.MAC.Len > 0 {
		b.Text("source-mac", net.HardwareAddr(l.MAC.Octets[:l.MAC.Len]).String())
	}
	if translated, known := s.NAT(); known {
		b.Bool("nat-detected", translated)
	}
	b.Uint("last-hop-changes", s.Findings.LastHopChanges)
	b.Uint("address-changes", s.Findings.AddressChanges)
}
