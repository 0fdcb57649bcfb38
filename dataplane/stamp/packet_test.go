package stamp_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/stampd/stampd/dataplane/stamp"
)

var (
	request = stamp.Request{Seq: 0x01020304, Timestamp: 0x1112131415161718, ErrorEstimate: 0x2122, SSID: 0x3132}
	reply   = stamp.Reply{
		Seq: 0x01020304, Timestamp: 0x1112131415161718, ErrorEstimate: 0x2122, SSID: 0x3132,
		ReceiveTimestamp: 0x4142434445464748, SenderSeq: 0x51525354,
		SenderTimestamp: 0x6162636465666768, SenderErrorEstimate: 0x7172, SenderTTL: 0x81,
	}
)

// A figure is a packet in hex, with dots for MBZ and for the HMAC.
type figure string

// These are laid out after RFC 8972, section 3, with 16 octets to a line.
const (
	plainRequest figure = `
		01020304 11121314 15161718 21223132
		........ ........ ........ ........
		........ ........ ........`
	plainReply figure = `
		01020304 11121314 15161718 21223132
		41424344 45464748 51525354 61626364
		65666768 7172.... 81......`
	authRequest figure = `
		01020304 ........ ........ ........
		11121314 15161718 21223132 ........
		........ ........ ........ ........
		........ ........ ........ ........
		........ ........ ........ ........
		........ ........ ........ ........
		........ ........ ........ ........`
	authReply figure = `
		01020304 ........ ........ ........
		11121314 15161718 21223132 ........
		41424344 45464748 ........ ........
		51525354 ........ ........ ........
		61626364 65666768 7172.... ........
		81...... ........ ........ ........
		........ ........ ........ ........`
)

// fill returns the packet with a hex digit in place of the dots.
func (f figure) fill(t *testing.T, digit string) []byte {
	t.Helper()
	packet, err := hex.DecodeString(strings.ReplaceAll(strings.Join(strings.Fields(string(f)), ""), ".", digit))
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

type codec[T any] interface {
	*T
	Put(packet []byte, m stamp.Mode)
	Parse(packet []byte, m stamp.Mode) error
}

func checkFigure[T comparable, P codec[T]](t *testing.T, m stamp.Mode, f figure, fields T) {
	want := f.fill(t, "0")
	if m.Size() != len(want) {
		t.Fatalf("Size = %d, want %d", m.Size(), len(want))
	}
	// The buffer is dirty, and its last octet belongs to a TLV.
	got := bytes.Repeat([]byte{0xee}, len(want)+1)
	P(&fields).Put(got, m)
	if !bytes.Equal(got, append(want, 0xee)) {
		t.Errorf("Put wrote\n%x, want\n%xee", got, want)
	}

	for _, mbz := range []string{"0", "f"} {
		var parsed T
		if err := P(&parsed).Parse(f.fill(t, mbz), m); err != nil || parsed != fields {
			t.Errorf("Parse with MBZ of %s = %+v, %v; want %+v", mbz, parsed, err, fields)
		}
	}

	m.SetTimestamp(got, 0xa1a2a3a4a5a6a7a8)
	want = figure(strings.Replace(string(f), "11121314 15161718", "a1a2a3a4 a5a6a7a8", 1)).fill(t, "0")
	if !bytes.Equal(got, append(want, 0xee)) {
		t.Errorf("SetTimestamp left\n%x, want\n%xee", got, want)
	}
}

func TestFigures(t *testing.T) {
	t.Run("request", func(t *testing.T) { checkFigure(t, stamp.Unauthenticated, plainRequest, request) })
	t.Run("reply", func(t *testing.T) { checkFigure(t, stamp.Unauthenticated, plainReply, reply) })
	t.Run("authenticated request", func(t *testing.T) { checkFigure(t, stamp.Authenticated, authRequest, request) })
	t.Run("authenticated reply", func(t *testing.T) { checkFigure(t, stamp.Authenticated, authReply, reply) })
}

func TestTWAMPLightRequest(t *testing.T) {
	for size, ssid := range map[int]uint16{14: 0, 15: 0, 16: request.SSID, 41: request.SSID} {
		got, want := stamp.Request{SSID: 0xffff}, request
		want.SSID = ssid
		if err := got.Parse(plainRequest.fill(t, "0")[:size], stamp.Unauthenticated); err != nil || got != want {
			t.Errorf("%d octets: got %+v, %v; want %+v", size, got, err, want)
		}
	}
}

func TestTWAMPLightReply(t *testing.T) {
	for size, ttl := range map[int]uint8{38: 0, 40: 0, 41: reply.SenderTTL} {
		got, want := stamp.Reply{SenderTTL: 0xff}, reply
		want.SenderTTL = ttl
		if err := got.Parse(plainReply.fill(t, "0")[:size], stamp.Unauthenticated); err != nil || got != want {
			t.Errorf("%d octets: got %+v, %v; want %+v", size, got, err, want)
		}
	}
}

func TestTooShort(t *testing.T) {
	for _, tt := range []struct {
		name  string
		parse func([]byte, stamp.Mode) error
		mode  stamp.Mode
		least int
	}{
		{"request", new(stamp.Request).Parse, stamp.Unauthenticated, 14},
		{"reply", new(stamp.Reply).Parse, stamp.Unauthenticated, 38},
		{"authenticated request", new(stamp.Request).Parse, stamp.Authenticated, 112},
		{"authenticated reply", new(stamp.Reply).Parse, stamp.Authenticated, 112},
	} {
		for size := range 120 {
			var want error
			if size < tt.least {
				want = stamp.ErrTooShort
			}
			if err := tt.parse(make([]byte, size), tt.mode); !errors.Is(err, want) {
				t.Errorf("%s of %d octets: got %v, want %v", tt.name, size, err, want)
			}
		}
	}
}

func TestPacketsDoNotAllocate(t *testing.T) {
	packet := make([]byte, 112)
	for _, m := range []stamp.Mode{stamp.Unauthenticated, stamp.Authenticated} {
		allocs := testing.AllocsPerRun(100, func() {
			q, r := request, reply
			q.Put(packet, m)
			r.Put(packet, m)
			m.SetTimestamp(packet, 1)
			if q.Parse(packet, m) != nil || r.Parse(packet, m) != nil || r.Parse(nil, m) == nil {
				t.Fatal("Parse misjudged a length")
			}
		})
		if allocs != 0 {
			t.Errorf("mode %d: %v allocations", m, allocs)
		}
	}
}
