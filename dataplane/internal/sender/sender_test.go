package sender

import (
	"math"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

func TestPortsAreDistinctAtFirstAndThenShared(t *testing.T) {
	inLab(t, func(l *lab) {
		users := map[uint16]int{}
		var ports []*Port
		for range distinctPorts + 4 {
			port := l.bind(newTest())
			users[port.Number()]++
			ports = append(ports, port)
		}
		l.want("ports, and users of the first", [2]int{len(users), users[40000]}, [2]int{distinctPorts, 5})
		withoutSSID := l.bind(newTest(func(t *spec.Test) { t.Dialect = stamp.NoTLVs }))
		l.want("others on the port of a test without an SSID", users[withoutSSID.Number()], 0)

		test := newTest()
		same, _ := l.Bind(&test, ports[3])
		l.want("a port that suits is kept", same == ports[3], true)
		for _, port := range ports {
			port.Release()
			port.Release()
		}
		conns, _ := l.Open()
		l.want("open sockets", conns, 1)
	})
}

func TestRunThatCannotBeginSaysWhy(t *testing.T) {
	noSecret := &spec.KeyChain{Name: "k", Keys: []spec.Key{{ID: 3}}}
	for cause, edit := range map[string]func(*spec.Test){
		"its interval is 0s, and must be more than 0":                   func(t *spec.Test) { t.Interval = 0 },
		"its interval is -1s, and must be more than 0":                  func(t *spec.Test) { t.Interval = -time.Second },
		"its forward segments have 0 octets, and each takes 16":         func(t *spec.Test) { t.Forward.Segments = []byte{} },
		"its forward labels have 3 octets, and each takes 4":            func(t *spec.Test) { t.Forward.Labels = []byte{1, 2, 3} },
		"there is no dialect 4":                                         func(t *spec.Test) { t.Dialect = 4 },
		"there is no timestamp format 2":                                func(t *spec.Test) { t.Timescale.Format = 2 },
		"there is no mode 2":                                            func(t *spec.Test) { t.Mode = 2 },
		"authenticated mode needs a key chain":                          func(t *spec.Test) { t.Mode = stamp.Authenticated },
		`key 3 of key-chain "k" has no secret; make one with NewSecret`: func(t *spec.Test) { t.Keys = noSecret },
	} {
		inLab(t, func(l *lab) {
			test := newTest(edit)
			l.want("Check", Check(&test).Error(), cause)
			r := l.start(test)
			r.Adjust(nil, spec.AccessReporting{})
			r.Stop()
			r.Abort()
			l.expect(cause, "finished at 0s")
		})
	}
}

func TestEndlessDurationsDoNotOverflow(t *testing.T) {
	inLab(t, func(l *lab) {
		const forever = time.Duration(math.MaxInt64)
		l.start(newTest(func(t *spec.Test) {
			t.Interval, t.LossTimeout = forever, forever
			t.Access = spec.AccessReporting{Report: stamp.AccessReport{ID: 1}, Timeout: forever, Retries: 9}
		}))
		l.start(newTest(oneProbe, func(t *spec.Test) { t.LossTimeout, t.EndTimeout = forever, forever }))
		l.pass(time.Hour)
		l.expect("report pending", "sent 0 at 0s", "sent 0 at 0s")

		l.Start(l.bind(newTest()), newTest(), time.Time{})
		l.expect("its start, 0001-01-01 00:00:00 +0000 UTC, is too long ago", "finished at 0s")
	})
}

func TestRunNeedsAnOpenPort(t *testing.T) {
	inLab(t, func(l *lab) {
		released := l.bind(newTest())
		released.Release()
		for _, port := range []*Port{nil, released} {
			l.Start(port, newTest(), time.Now())
			l.expect(errNoPort.Error(), "finished at 0s")
		}
	})
}

func TestRunKeepsItsKeysIfItCannotUseTheNewOnes(t *testing.T) {
	inLab(t, func(l *lab) {
		keys := &spec.KeyChain{Keys: []spec.Key{{Secret: spec.NewSecret([]byte("secret"))}}}
		r := l.start(newTest(func(t *spec.Test) { t.Security = spec.Security{Mode: stamp.Authenticated, Keys: keys} }))
		r.Adjust(nil, spec.AccessReporting{})
		l.pass(100 * ms)
		l.expect("sent 0 at 0s", "authenticated mode needs a key chain", "sent 1 at 100ms")
	})
}

func TestClosedSenderBindsAndSendsNothing(t *testing.T) {
	inLab(t, func(l *lab) {
		test := newTest()
		port := l.bind(test)
		l.Close()
		l.Start(port, test, time.Now()).Stop()
		_, err := l.Bind(&test, nil)
		l.want("error of Bind", err, errClosed)
		port.Release()
		l.expect()
	})
}
