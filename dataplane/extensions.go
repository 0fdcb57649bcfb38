package dataplane

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Extensions says which TLVs a test's probes carry.
type Extensions struct {
	Size          uint16 // of the UDP payload, reached by padding; 0 for none
	RandomPadding bool

	Location, TimestampInfo, FollowUp bool

	ClassOfService bool
	ReplyDSCP      uint8

	DirectMeasurement bool
	CountedInterface  string // empty to count the test's own packets

	DestinationNode netip.Addr
	Return          stamp.ReturnPath
	MicroSession    stamp.MicroSession // if the forward path has a Member
}

// NoReply reports whether the reflector is asked to keep the probes.
func (e *Extensions) NoReply() bool { return e.Return.Control == stamp.NoReply }

// types lists the TLVs of each probe, but for the HMAC and the padding.
func (t *Test) types() (types []stamp.Type) {
	for kind, wanted := range [...]bool{
		stamp.TypeLocation: t.Location, stamp.TypeTimestampInfo: t.TimestampInfo, stamp.TypeClassOfService: t.ClassOfService,
		stamp.TypeDirectMeasurement: t.DirectMeasurement, stamp.TypeFollowUp: t.FollowUp,
		stamp.TypeDestinationNode: t.DestinationNode.IsValid(), stamp.TypeReturnPath: !t.Return.IsZero(), stamp.TypeMicroSession: t.Forward.Member != "",
	} {
		if wanted {
			types = append(types, stamp.Type(kind))
		}
	}
	return types
}

// Check returns an error if the test's probes cannot be built as it says.
func (t *Test) Check() error {
	r := &Run{test: *t, types: t.types()}
	r.access.inProbe = t.Access.Report.Valid()
	for _, kind := range r.types {
		if !t.Dialect.Has(kind) {
			return fmt.Errorf("its tlv-dialect has no TLV of type %d", kind)
		}
	}
	if r.access.inProbe && !t.Dialect.Has(stamp.TypeAccessReport) {
		return fmt.Errorf("its tlv-dialect has no TLV of type %d", stamp.TypeAccessReport)
	}
	if t.Size == 0 {
		return nil
	}
	largest := socket.MaxPayload
	if t.Reflector.Addr().Is4() {
		largest -= 20
	}
	r.test.CountedInterface = ""
	packet, _ := r.compose(nil)
	if len(packet) != int(t.Size) || len(packet) > largest {
		r.test.Size = 0
		packet, _ = r.compose(nil)
		return fmt.Errorf("packet-size %d does not suit its TLVs: it must be from %d to %d", t.Size, len(packet)+stamp.HeaderSize, largest)
	}
	return nil
}

var randomPadding = sync.OnceValue(func() []byte {
	b := make([]byte, 1<<17)
	rand.Read(b)
	return b
})

// compose appends a probe, in which the base packet and the HMAC are still to
// be written, to an empty buffer.
func (r *Run) compose(packet []byte) (_ []byte, err error) {
	t, d := &r.test, r.test.Dialect
	packet = slices.Grow(packet, max(int(t.Size), t.Mode.Size()))[:t.Mode.Size()]
	var tlv stamp.TLV
	for _, kind := range r.types {
		switch kind {
		case stamp.TypeLocation:
			packet = d.AppendLocation(packet, t.Reflector.Addr().Is6())
		case stamp.TypeClassOfService:
			packet, tlv = d.AppendFixed(packet, kind)
			tlv.PutClassOfService(stamp.ClassOfService{DSCP1: t.ReplyDSCP})
		case stamp.TypeDirectMeasurement:
			sent := uint32(r.next)
			if t.CountedInterface != "" {
				_, sent, err = host.PacketCounts(t.CountedInterface)
			}
			packet, tlv = d.AppendFixed(packet, kind)
			tlv.PutDirectMeasurement(stamp.DirectMeasurement{SenderTx: sent + 1})
		case stamp.TypeDestinationNode:
			packet = d.AppendDestinationNode(packet, t.DestinationNode)
		case stamp.TypeReturnPath:
			packet = d.AppendReturnPath(packet, &t.Return)
		case stamp.TypeMicroSession:
			packet, tlv = d.AppendFixed(packet, kind)
			tlv.PutMicroSession(t.MicroSession)
		default:
			packet, _ = d.AppendFixed(packet, kind)
		}
	}
	if r.access.inProbe {
		packet, tlv = d.AppendFixed(packet, stamp.TypeAccessReport)
		tlv.PutAccessReport(t.Access.Report)
	}
	if t.Keys != nil && len(packet) > t.Mode.Size() && d.Has(stamp.TypeHMAC) {
		packet, _ = d.AppendFixed(packet, stamp.TypeHMAC)
	}
	return r.pad(packet), err
}

func (r *Run) pad(packet []byte) []byte {
	t, from := &r.test, len(packet)
	switch missing := int(t.Size) - len(packet); {
	case missing > 0 && t.Dialect == stamp.NoTLVs:
		packet = packet[:t.Size]
		clear(packet[from:])
	case missing >= stamp.HeaderSize:
		packet, _ = t.Dialect.Append(packet, stamp.TypeExtraPadding, missing-stamp.HeaderSize)
		from += stamp.HeaderSize
	}
	if t.RandomPadding {
		copy(packet[from:], randomPadding()[uint16(r.next*40503):])
	}
	return packet
}
