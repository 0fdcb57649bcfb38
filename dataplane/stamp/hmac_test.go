package stamp_test

import (
	"bytes"
	"testing"

	"github.com/stampd/stampd/dataplane/stamp"
)

// The digests are from Python: hmac.new(key, text, "sha256").hexdigest()[:32].
var signer = stamp.NewSigner([]byte("key-of-the-test"))

func TestBasePacketHMAC(t *testing.T) {
	for digest, put := range map[string]func([]byte, stamp.Mode){
		"8b0ad4c119a98c75b9d384b3bd84f9a5": request.Put, "fc270092f10b7703115986132c6277c3": reply.Put,
	} {
		packet := make([]byte, 112)
		put(packet, stamp.Authenticated)
		signer.Sign(packet)
		wantOctets(t, packet[96:], digest)
		if !signer.Verify(packet) || signer.Verify(packet[:111]) || stamp.NewSigner([]byte("other")).Verify(packet) {
			t.Errorf("%s: only the whole packet with the right key must verify", digest)
		}
		for i := range packet {
			forged := bytes.Clone(packet)
			if forged[i] ^= 1; signer.Verify(forged) {
				t.Errorf("octet %d is not covered", i)
			}
		}
	}
}

func withTLVs(m stamp.Mode, tlvs string) []byte {
	packet := make([]byte, m.Size())
	request.Put(packet, m)
	return append(packet, octets(tlvs)...)
}

func TestHMACTLV(t *testing.T) {
	for _, c := range []struct {
		dialect               stamp.Dialect
		before, digest, after string
	}{
		{stamp.RFC8972, "80040004 b8000000 80080010", "317e34a0b5a739f0e1486ba373acbf62", ""},
		{stamp.RFC8972, "00040004 b8a50000 00080010", "2a294cb503ec821111f89533912c5b70", "00010002 abcd"},
		{stamp.Draft07, "00040004 b8000000 00080010", "20a3a26b5135d04dd41da5e6a26e5134", ""},
	} {
		for _, mode := range []stamp.Mode{stamp.Unauthenticated, stamp.Authenticated} {
			verifies := func(packet []byte) bool {
				p := c.dialect.Protection(packet, mode)
				return signer.VerifyTLVs(&p)
			}
			packet := withTLVs(mode, c.before+zeros(16)+c.after)
			p := c.dialect.Protection(packet, mode)
			signer.SignTLVs(&p)
			wantOctets(t, packet[mode.Size():], c.before+c.digest+c.after)
			if !verifies(packet) || verifies(append(packet, octets("80030004 00000000")...)) || verifies(packet[:mode.Size()+27]) {
				t.Errorf("%s: only a whole HMAC TLV that is last but for padding must verify", c.digest)
			}
			if packet[3]++; verifies(packet) != (c.dialect == stamp.Draft07) {
				t.Errorf("%s: only the RFC covers the Sequence Number", c.digest)
			}
		}
	}
}

func TestOnlyLonePaddingNeedsNoHMAC(t *testing.T) {
	for tlvs, want := range map[string]bool{
		"": true, "00000000 00": true, "80010001 aa": true, "80010000 80010000": false, "80030004 00000000": false,
	} {
		if got := stamp.RFC8972.Protection(withTLVs(stamp.Authenticated, tlvs), stamp.Authenticated).Exempt; got != want {
			t.Errorf("%q: exempt is %v", tlvs, got)
		}
	}
}

func TestMarkUnverified(t *testing.T) {
	for dialect, want := range map[stamp.Dialect]string{stamp.RFC8972: "20040004 b8000000 20080010", stamp.Draft07: "00040004 b8000000 20080010"} {
		packet := withTLVs(stamp.Unauthenticated, "00040004 b8000000 00080010"+zeros(16))
		dialect.MarkUnverified(packet, stamp.Unauthenticated)
		wantOctets(t, packet[44:], want+zeros(16))
	}
}
