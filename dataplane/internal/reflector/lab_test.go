package reflector

import (
	"encoding/binary"
	"net/netip"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/dataplane/internal/fake"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
)

var be = binary.BigEndian

// A lab is a Reflector on a fake system and a fake clock. Its test fails if Close
// leaves anything behind.
type lab struct {
	*Reflector
	*fake.System
	t *testing.T
}

func inLab(t *testing.T, test func(*lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{System: fake.New(), t: t}
		var err error
		if l.Reflector, err = New(l.Parts(), nil); err != nil {
			t.Fatal(err)
		}
		defer func() {
			l.Close()
			if conns, threads := l.Open(); conns+threads > 0 {
				t.Errorf("%d sockets and %d threads are left", conns, threads)
			}
		}()
		test(l)
	})
}

func configOf(entries ...*spec.Entry) spec.ReflectorConfig {
	return spec.ReflectorConfig{Stateful: true, RefWait: time.Minute, MaxFlows: 2, Entries: entries}
}

func anyOn(port uint16) *spec.Entry { return &spec.Entry{Match: spec.Match{Port: port}} }

// probe sends one with the SSID 7 to port 862, laid out by section 3 of RFC 8972.
// It returns the replies that follow at once.
func (l *lab) probe(fromPort uint16, seq uint32, tlvs ...byte) []fake.Sent {
	data := make([]byte, 44)
	be.PutUint32(data, seq)
	copy(data[4:], []byte{1, 2, 3, 4, 5, 6, 7, 8, 0, 1, 0, 7})
	sender := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.2"), fromPort)
	l.Deliver(862, socket.Packet{Data: append(data, tlvs...), Peer: sender, TTL: 250, TOS: 46<<2 | 1})
	synctest.Wait()
	return l.TakeSent()
}

// numbers returns the reflector's Sequence Numbers of replies.
func numbers(replies []fake.Sent) []uint32 {
	var all []uint32
	for _, reply := range replies {
		all = append(all, be.Uint32(reply.Data))
	}
	return all
}

func (l *lab) want(what string, got, want any) {
	l.t.Helper()
	if !reflect.DeepEqual(got, want) {
		l.t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}
