package state

import (
	"net"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/server/internal/tree"
)

// The names of the values from 1 on.
var (
	syncSources  = []string{"ntp", "ptp", "ssu-bits", "gnss", "free-running"}
	methods      = []string{"hw-assist", "sw-local", "control-plane"}
	accessIDs    = []string{"3gpp", "non-3gpp"}
	accessStatus = []string{"available", "unavailable"}
	reportStates = []string{"pending", "acknowledged", "aborted"}
)

// enum adds a leaf, unless its value has no name.
func enum[T ~uint8](b *tree.Builder, leaf string, value T, names []string) {
	if value > 0 && int(value) <= len(names) {
		b.Text(leaf, names[value-1])
	}
}

var oneWay = []agent.Direction{agent.NearEnd, agent.FarEnd}

// findings adds what the TLVs have told.
func findings(b *tree.Builder, s *agent.Stats) {
	f := s.Findings
	if s.FollowUp {
		b.Uint("follow-up-samples", f.Corrected)
	}
	if f.DirectSent[agent.NearEnd] > 0 {
		b.Container("direct-measurement", func(b *tree.Builder) {
			for _, d := range oneWay {
				b.Container(directionNames[d], func(b *tree.Builder) {
					b.Uint("sent-packets", f.DirectSent[d])
					b.Uint("rcv-packets", f.DirectReceived[d])
					b.Uint("loss-count", f.DirectLoss(d))
				})
			}
		})
	}
	if f.Latest == nil {
		return
	}
	if f.Latest.HasLocation {
		b.Container("location", func(b *tree.Builder) { location(b, s, &f.Latest.Location) })
	}
	if i := f.Latest.TimestampInfo; f.Latest.HasTimestampInfo {
		b.Container("timestamp-information", func(b *tree.Builder) {
			enum(b, "sync-source-in", i.SyncIn, syncSources)
			enum(b, "sync-source-out", i.SyncOut, syncSources)
			enum(b, "method-in", i.MethodIn, methods)
			enum(b, "method-out", i.MethodOut, methods)
		})
	}
	if c := f.Latest.ClassOfService; f.Latest.HasClassOfService {
		b.Container("class-of-service", func(b *tree.Builder) {
			b.Bool("reply-dscp-refused", c.Refused)
			arrived := map[agent.Direction][2]uint8{agent.NearEnd: {c.DSCP2, c.ECN}, agent.FarEnd: {f.Latest.ReplyDSCP, f.Latest.ReplyECN}}
			for _, d := range oneWay {
				b.Container(directionNames[d], func(b *tree.Builder) {
					b.Uint("dscp", uint64(arrived[d][0]))
					b.Uint("ecn", uint64(arrived[d][1]))
					b.Uint("dscp-remarked-packets", f.DSCPRemarked[d])
					b.Uint("ecn-remarked-packets", f.ECNRemarked[d])
				})
			}
		})
	}
}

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
