package sender

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/dataplane/internal/fake"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
)

const ms = time.Millisecond

var (
	be   = binary.BigEndian
	peer = netip.MustParseAddrPort("192.0.2.2:862")
)

// A lab is a Sender on a fake system and a fake clock. Its test fails if Close
// leaves anything behind.
type lab struct {
	*Sender
	*fake.System
	t *testing.T
}

func inLab(t *testing.T, test func(*lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{System: fake.New(), t: t}
		var err error
		if l.Sender, err = New(l.Parts()); err != nil {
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

// newTest returns an endless test with a probe each 100 ms, after some edits.
func newTest(edits ...func(*spec.Test)) spec.Test {
	t := spec.Test{SSID: 7, Reflector: peer, Interval: 100 * ms, LossTimeout: 250 * ms, EndTimeout: time.Second}
	for _, edit := range edits {
		edit(&t)
	}
	return t
}

func (l *lab) bind(t spec.Test) *Port {
	l.t.Helper()
	port, err := l.Bind(&t, nil)
	if err != nil {
		l.t.Fatal(err)
	}
	return port
}

// start returns when the first probe has been sent.
func (l *lab) start(t spec.Test) *spec.Run {
	r := l.Start(l.bind(t), t, time.Now())
	synctest.Wait()
	return r
}

// pass lets time go by on the fake clock, and the sender do what is due by then.
func (*lab) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// events returns those since the last call, but for Routed.
func (l *lab) events() []spec.Event {
	synctest.Wait()
	var all []spec.Event
	for more := true; more; {
		var batch []spec.Event
		batch, more = l.Events(nil)
		all = append(all, batch...)
	}
	return slices.DeleteFunc(all, func(e spec.Event) bool { return e.Kind == spec.Routed })
}

func describe(e spec.Event) string {
	switch e.Kind {
	case spec.Sent, spec.Answered, spec.Duplicate, spec.Late, spec.Lost:
		names := map[spec.EventKind]string{
			spec.Sent: "sent", spec.Answered: "answered", spec.Duplicate: "duplicate", spec.Late: "late", spec.Lost: "lost",
		}
		return fmt.Sprintf("%s %d at %v", names[e.Kind], e.Probe, e.Time)
	case spec.SendFailed:
		return fmt.Sprintf("failed at %v", e.Time)
	case spec.Missed:
		return fmt.Sprintf("missed %d from %v", e.Count, e.Slot)
	case spec.Rejected:
		return fmt.Sprintf("rejected for %d", e.Rejection)
	case spec.Reported:
		return [...]string{"", "report pending", "report acknowledged", "report aborted"}[e.Report]
	case spec.Finished:
		return fmt.Sprintf("finished at %v", e.Time)
	default:
		return e.Err.Error()
	}
}

// expect checks all the events since the last call, and returns them.
func (l *lab) expect(want ...string) []spec.Event {
	l.t.Helper()
	events := l.events()
	var got []string
	for _, e := range events {
		got = append(got, describe(e))
	}
	l.want("events", strings.Join(got, "; "), strings.Join(want, "; "))
	return events
}

func (l *lab) want(what string, got, want any) {
	l.t.Helper()
	if !reflect.DeepEqual(got, want) {
		l.t.Fatalf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// ntp returns a time as RFC 5905 writes it.
func ntp(t time.Time) uint64 {
	return uint64(t.Unix()+2_208_988_800)<<32 | (uint64(t.Nanosecond())<<32+5e8)/1e9
}

// replyTo lays a reply out by section 3 of RFC 8972. The reflector has got the
// probe after 3 ms, and has kept it for 1 ms.
func replyTo(probe fake.Sent) []byte {
	reply := slices.Clone(probe.Data)
	be.PutUint64(reply[4:], ntp(probe.At.Add(4*ms)))
	be.PutUint64(reply[16:], ntp(probe.At.Add(3*ms)))
	copy(reply[24:], probe.Data[:14])
	reply[40] = 250
	return reply
}

// answer delivers the reply to a probe now, after some edits.
func (l *lab) answer(probe fake.Sent, edits ...func(reply []byte)) {
	reply := replyTo(probe)
	for _, edit := range edits {
		edit(reply)
	}
	l.Deliver(probe.Port, socket.Packet{Data: reply, Peer: peer, TTL: 251})
}
