package stamp

import (
	"bytes"
	"net/netip"
	"testing"
)

// FuzzPacket reads a packet in every way that either role does, and writes
// back what a reflector does. That must leave each TLV where it was.
func FuzzPacket(f *testing.F) {
	packet := RFC8972.AppendLocation(make([]byte, 44), false)
	for _, kind := range []Type{TypeTimestampInfo, TypeClassOfService, TypeDirectMeasurement, TypeAccessReport, TypeFollowUp, TypeMicroSession} {
		packet, _ = RFC8972.AppendFixed(packet, kind)
	}
	packet = RFC8972.AppendDestinationNode(packet, netip.IPv6Loopback())
	packet = RFC8972.AppendReturnPath(packet, &ReturnPath{Address: netip.IPv6Loopback(), Segments: make([]byte, 32)})
	packet, _ = RFC8972.AppendFixed(packet, TypeHMAC)
	f.Add(packet, uint8(0))
	f.Add(Draft03.AppendLocation(make([]byte, 112), true), uint8(6))
	signer := NewSigner([]byte("key"))
	f.Fuzz(func(t *testing.T, packet []byte, choice uint8) {
		d, m := Dialect(choice&3), Mode(choice>>2&1)
		var reply, again Reply
		if signer.Verify(packet); reply.Parse(packet, m) != nil || len(packet) < m.Size() {
			return
		}
		packet = bytes.Clone(packet)
		if reply.Put(packet, m); again.Parse(packet, m) != nil || again != reply {
			t.Fatalf("%+v comes back as %+v", reply, again)
		}
		lengths := func() (all []byte) {
			for s := d.Scan(packet[m.Size():]); s.Next() && s.Type != 0; {
				all = be.AppendUint16(all, uint16(len(s.Value)))
			}
			return all
		}
		before, protection := lengths(), d.Protection(packet, m)
		for s := d.Scan(packet[m.Size():]); s.Next() && s.WellFormed(); {
			if d.Has(s.Type) {
				exercise(t, &s.TLV)
			}
		}
		if signer.SignTLVs(&protection); signer.VerifyTLVs(&protection) != protection.valid {
			t.Fatal("TLVs that were just signed do not verify")
		}
		if d.MarkUnverified(packet, m); !bytes.Equal(lengths(), before) {
			t.Fatalf("the lengths %x have become %x", before, lengths())
		}
	})
}

func exercise(t *testing.T, tlv *TLV) {
	switch tlv.Type {
	case TypeLocation:
		tlv.Location()
		if want := (Location{DestinationPort: 1, SourcePort: 2}); tlv.PutLocation(want, false) {
			if got, ok := tlv.Location(); !ok || got != want {
				t.Fatalf("the location %+v comes back as %+v", want, got)
			}
		}
	case TypeTimestampInfo:
		tlv.PutTimestampInfo(tlv.TimestampInfo())
	case TypeClassOfService:
		tlv.PutClassOfService(tlv.ClassOfService())
	case TypeDirectMeasurement:
		tlv.PutDirectMeasurement(tlv.DirectMeasurement())
	case TypeAccessReport:
		tlv.PutAccessReport(tlv.AccessReport())
	case TypeFollowUp:
		tlv.PutFollowUp(tlv.FollowUp())
	case TypeMicroSession:
		tlv.PutMicroSession(tlv.MicroSession())
	case TypeDestinationNode:
		if !tlv.DestinationNode().IsValid() {
			t.Fatal("a well-formed TLV has no address")
		}
	case TypeReturnPath:
		if p, ok := tlv.ReturnPath(); len(p.Labels)%4+len(p.Segments)%16 != 0 || ok == (tlv.AnswerReturnPath(true)&Malformed != 0) {
			t.Fatalf("the path %+v is inconsistent", p)
		}
	default:
	}
}
