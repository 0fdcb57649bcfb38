package stamp_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/stampd/stampd/dataplane/stamp"
)

func octets(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

func zeros(n int) string { return strings.Repeat("00", n) }

func wantOctets(t *testing.T, got []byte, want string) {
	t.Helper()
	if !bytes.Equal(got, octets(want)) {
		t.Errorf("\ngot  %x\nwant %x", got, octets(want))
	}
}

func firstTLV(d stamp.Dialect, tlvs []byte) *stamp.TLV {
	s := d.Scan(tlvs)
	s.Next()
	return &s.TLV
}

// checkValue writes a value over one of all ones, and reads it with its reserved
// bits clear and set.
func checkValue[V comparable](t *testing.T, d stamp.Dialect, put func(*stamp.TLV, V), get func(*stamp.TLV) V, v V, wire, noisy string) {
	t.Helper()
	b := bytes.Repeat([]byte{0xff}, len(octets(wire)))
	copy(b[:4], octets(wire))
	put(firstTLV(d, b), v)
	wantOctets(t, b, wire)
	for _, text := range []string{wire, noisy} {
		if tlv := firstTLV(d, octets(text)); !tlv.WellFormed() || get(tlv) != v {
			t.Errorf("%s reads as %+v, want %+v", text, get(tlv), v)
		}
	}
}

func TestSenderTLVs(t *testing.T) {
	for d, flags := range map[stamp.Dialect]string{stamp.RFC8972: "80", stamp.Draft07: "00", stamp.Draft03: "00"} {
		for kind, length := range map[stamp.Type]int{3: 4, 4: 4, 5: 12, 6: 4, 7: 16, 8: 16} {
			if d.Has(kind) != (d != stamp.Draft03 || kind <= 5) || stamp.NoTLVs.Has(kind) {
				t.Errorf("dialect %d is wrong about type %d", d, kind)
			}
			b, _ := d.AppendFixed(bytes.Repeat([]byte{0xff}, 32)[:0], kind)
			wantOctets(t, b, fmt.Sprintf("%s %02x %04x", flags, kind, length)+zeros(length))
		}
		b, _ := d.Append(nil, stamp.TypeExtraPadding, 258)
		wantOctets(t, b, flags+"01 0102"+zeros(258))
	}
	wantOctets(t, stamp.RFC8972.AppendLocation(nil, false), "80020038 00000000 80010008"+zeros(8)+"80040010"+zeros(16)+"80070010"+zeros(16))
	wantOctets(t, stamp.Draft07.AppendLocation(nil, false), "00020014"+zeros(20))
	wantOctets(t, stamp.Draft03.AppendLocation(nil, true), "0002002c"+zeros(44))
}

func TestValues(t *testing.T) {
	type tlv = stamp.TLV
	for _, d := range []stamp.Dialect{stamp.RFC8972, stamp.Draft07, stamp.Draft03} {
		info := stamp.TimestampInfo{SyncIn: stamp.SyncGNSS, MethodIn: stamp.HardwareAssist, SyncOut: stamp.SyncFreeRunning, MethodOut: stamp.SoftwareLocal}
		checkValue(t, d, (*tlv).PutTimestampInfo, (*tlv).TimestampInfo, info, "00030004 04010502", "00030004 04010502")
		counts := stamp.DirectMeasurement{SenderTx: 0x01020304, ReflectorRx: 0x11121314, ReflectorTx: 0xf1f2f3f4}
		const direct = "0005000c 01020304 11121314 f1f2f3f4"
		checkValue(t, d, (*tlv).PutDirectMeasurement, (*tlv).DirectMeasurement, counts, direct, direct)
		// 101110 001010 01, and then RP, which the drafts reserve.
		cos := stamp.ClassOfService{DSCP1: 46, DSCP2: 10, ECN: 1, Refused: d == stamp.RFC8972}
		if cos.Refused {
			checkValue(t, d, (*tlv).PutClassOfService, (*tlv).ClassOfService, cos, "00040004 b8a50000", "00040004 b8a5ffff")
		} else {
			checkValue(t, d, (*tlv).PutClassOfService, (*tlv).ClassOfService, cos, "00040004 b8a40000", "00040004 b8a7ffff")
		}
		if d.RequestsDSCP(stamp.ClassOfService{}) != (d != stamp.Draft03) {
			t.Errorf("dialect %d is wrong about a DSCP1 of 0", d)
		}
		if d != stamp.Draft03 {
			checkValue(t, d, (*tlv).PutAccessReport, (*tlv).AccessReport, stamp.AccessReport{ID: 2, ReturnCode: 1}, "00060004 20010000", "00060004 2f01ffff")
			checkValue(t, d, (*tlv).PutFollowUp, (*tlv).FollowUp, stamp.FollowUp{Seq: 0x01020304, Timestamp: 0x1112131415161718, Method: stamp.SoftwareLocal},
				"00070010 01020304 1112131415161718 02000000", "00070010 01020304 1112131415161718 02ffffff")
		}
	}
}

var (
	location4 = stamp.Location{
		DestinationPort: 0x035e, SourcePort: 0xc351, Destination: netip.MustParseAddr("192.0.2.2"), Source: netip.MustParseAddr("192.0.2.1"),
		MAC: stamp.LinkAddress{Octets: [8]byte{1, 2, 3, 4, 5, 6}, Len: 6},
	}
	location6 = stamp.Location{
		DestinationPort: 0x035e, SourcePort: 0xc351, Destination: netip.MustParseAddr("2001:db8::2"), Source: netip.MustParseAddr("2001:db8::1"),
		MAC: stamp.LinkAddress{Octets: [8]byte{1, 2, 3, 4, 5, 6, 7, 8}, Len: 8},
	}
)

func TestLocation(t *testing.T) {
	const prefix = "20010db8 00000000 00000000 000000"
	noMAC := location6
	noMAC.MAC = stamp.LinkAddress{}
	for _, c := range []struct {
		dialect stamp.Dialect
		seen    stamp.Location
		value   string
	}{
		{stamp.RFC8972, location4, "035ec351 00020008 010203040506 0000 00050010 c0000202" + zeros(12) + "00080010 c0000201" + zeros(12)},
		{stamp.RFC8972, location6, "035ec351 00030008 0102030405060708 00060010" + prefix + "02 00090010" + prefix + "01"},
		{stamp.RFC8972, stamp.Location{}, "00000000 00030008" + zeros(8) + "00050010" + zeros(16) + "00080010" + zeros(16)},
		{stamp.Draft07, location4, "010203040506 0000 c0000202 c0000201 035e c351"},
		{stamp.Draft07, noMAC, zeros(8) + prefix + "02" + prefix + "01 035e c351"},
		{stamp.Draft03, location4, "010203040506 0000 c0000202 c0000201 5e 51 0000"},
	} {
		ipv6, want := c.seen.Source.Is6(), c.seen
		tlv := firstTLV(c.dialect, c.dialect.AppendLocation(nil, ipv6))
		if !tlv.PutLocation(c.seen, ipv6) {
			t.Errorf("the request for %s is malformed", c.value)
		}
		wantOctets(t, tlv.Value, c.value)
		want.DestinationPort, want.SourcePort = c.dialect.ReportedPort(want.DestinationPort), c.dialect.ReportedPort(want.SourcePort)
		if got, ok := firstTLV(c.dialect, octets(fmt.Sprintf("0002%04x", len(octets(c.value)))+c.value)).Location(); !ok || got != want {
			t.Errorf("%s reads as %+v", c.value, got)
		}
	}
}

func TestLocationSubTLVFlags(t *testing.T) {
	for _, c := range []struct {
		request, reply string
		ok             bool
	}{
		{"00630001 aa a0010008 ffffffffffffffff", "80630001 aa 00020008 0102030405060000", true},
		{"80040004 00000000 80630000", "40040004 00000000 80630000", false},
		{"80010008 00", "40010008 00", false},
		{"00fc0001 aa", "c0fc0001 aa", false},
	} {
		tlv := firstTLV(stamp.RFC8972, octets(fmt.Sprintf("8002%04x 00000000", 4+len(octets(c.request)))+c.request))
		answered := tlv.PutLocation(location4, false)
		if _, read := tlv.Location(); answered != c.ok || read != c.ok {
			t.Errorf("%s: answered %v, read %v", c.request, answered, read)
		}
		wantOctets(t, tlv.Value[4:], c.reply)
	}
}

func TestScanner(t *testing.T) {
	for _, c := range []struct {
		dialect    stamp.Dialect
		tlvs, want string // type, flags and whether well formed
	}{
		{stamp.RFC8972, "00000000 0000", ""},
		{stamp.RFC8972, "80010002 0000 60630000 000000", "1/80/true 99/60/true "},
		{stamp.RFC8972, "80010003 0000", "1/80/false "},
		{stamp.RFC8972, "80010000 8001", "1/80/true 0/80/false "},
		{stamp.RFC8972, "80020000 80030000 80040000 80050000 80060000 80070000 80080000", "2/80/false 3/80/false 4/80/false 5/80/false 6/80/false 7/80/false 8/80/false "},
		{stamp.RFC8972, "80fc0003 000000 80fe0004 00000009", "252/80/false 254/80/true "},
		{stamp.RFC8972, "80030008 00000000 80630000", "3/80/true "},
		{stamp.Draft07, "00030008 00000000 80630000", "3/0/false "},
		{stamp.Draft03, "80040001 aa 01000000 00040004 00000000", "32772/0/true 256/0/true 4/0/true "},
		{stamp.NoTLVs, "80010000", ""},
	} {
		got := ""
		for s := c.dialect.Scan(octets(c.tlvs)); s.Next(); {
			got += fmt.Sprintf("%d/%x/%v ", s.Type, s.Flags, s.WellFormed())
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", c.tlvs, got, c.want)
		}
	}
}

func TestTLVsDoNotAllocate(t *testing.T) {
	buffer := make([]byte, 112, 512)
	for _, d := range []stamp.Dialect{stamp.RFC8972, stamp.Draft07, stamp.Draft03} {
		if n := testing.AllocsPerRun(20, func() {
			packet := d.AppendLocation(buffer, false)
			for kind := stamp.TypeTimestampInfo; kind <= stamp.TypeHMAC; kind++ {
				packet, _ = d.AppendFixed(packet, kind)
			}
			for s := d.Scan(packet[112:]); s.Next() && s.WellFormed(); {
				switch s.SetFlags(0); s.Type {
				case stamp.TypeLocation:
					s.PutLocation(location4, false)
					s.Location()
				case stamp.TypeFollowUp: // long enough for any value
					s.PutTimestampInfo(s.TimestampInfo())
					s.PutClassOfService(s.ClassOfService())
					s.PutDirectMeasurement(s.DirectMeasurement())
					s.PutAccessReport(s.AccessReport())
					s.PutFollowUp(s.FollowUp())
				default:
				}
			}
			p := d.Protection(packet, stamp.Authenticated)
			signer.SignTLVs(&p)
			signer.VerifyTLVs(&p)
			signer.Sign(packet)
			signer.Verify(packet)
			d.MarkUnverified(packet, stamp.Authenticated)
		}); n != 0 {
			t.Errorf("dialect %d allocates %v times", d, n)
		}
	}
}

func TestLocationIgnoresMBZ(t *testing.T) {
	ones := strings.Repeat("ff", 12)
	tlv := firstTLV(stamp.RFC8972, octets("00020038 035ec351 3f020008 010203040506 ffff 00050010 c0000202"+ones+"00080010 c0000201"+ones))
	if got, ok := tlv.Location(); !ok || got != location4 {
		t.Errorf("got %+v", got)
	}
}
