package config

import (
	"cmp"
	"errors"
	"net/netip"
	"reflect"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/gen"
)

type sessionConfig = gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession

// Session is a sender-test-session. A change of its Runs starts the test anew;
// the other fields can change under a running one.
type Session struct {
	Runs
	Enabled     bool
	Name        string
	HistorySize int
	Multiplier  int // of liveness; 0 if that is off
	Thresholds  []measure.Threshold
}

// Runs says what the runs of a session send, and how they are measured.
type Runs struct {
	Target Target
	// Test has no Reflector: the session fills in what its Target resolves to.
	Test        dataplane.Test
	Repeats     int64 // after the first run, or Forever
	RepeatPause time.Duration

	Period       time.Duration // of the measurement intervals; measure.Never if the test is finite
	Aligned      bool
	Stateful     bool
	Percentiles  [3]float64
	Availability measure.AvailabilityRule
	Bounds       []time.Duration // of the delay bins
}

// Forever is the Repeats of a test that is continuous, or repeats without end.
const Forever = -1

// Target is whom a session probes.
type Target struct {
	Address netip.Addr // with a zone, if it is link-local
	Port    uint16
}

// String is how the history knows the target.
func (t Target) String() string { return netip.AddrPortFrom(t.Address, t.Port).String() }

// NeedsRestart reports whether the runs differ from earlier ones in more than
// dataplane.Run.Adjust can change: the Access Report, and one key chain for
// another. Adding or removing a chain needs a restart.
func (r Runs) NeedsRestart(before *Runs) bool {
	r.Test.Access = before.Test.Access
	if r.Test.Keys != nil && before.Test.Keys != nil {
		r.Test.Keys = before.Test.Keys
	}
	return !reflect.DeepEqual(&r, before)
}

func newSession(c *sessionConfig) (*Session, error) {
	if c == nil {
		return nil, errNilEntry
	}
	s := &Session{Enabled: c.GetTestSessionEnable(), Name: c.GetName(), HistorySize: int(c.GetHistorySize())}
	s.Stateful = isStateful[c.GetTestSessionReflectorMode()]
	s.Percentiles = [3]float64{c.GetFirstPercentile(), c.GetSecondPercentile(), c.GetThirdPercentile()}
	s.Test = baseTest(c)
	if err := s.setLength(c); err != nil {
		return nil, err
	}
	if err := setAddresses(&s.Test, c); err != nil {
		return nil, err
	}
	if err := setTLVs(&s.Test, c); err != nil {
		return nil, err
	}
	if err := setPaths(&s.Test, c); err != nil {
		return nil, err
	}
	if err := s.setSLA(c); err != nil {
		return nil, err
	}
	if err := s.Test.Check(); err != nil {
		return nil, err
	}
	// The checks above need the reflector in the test.
	s.Target = Target{Address: s.Test.Reflector.Addr(), Port: s.Test.Reflector.Port()}
	s.Test.Reflector = netip.AddrPort{}
	return s, nil
}

// baseTest reads the leaves that need no check.
func baseTest(c *sessionConfig) dataplane.Test {
	return dataplane.Test{
		SSID:            uint16(c.GetStampSessionId()),
		SourcePort:      c.GetSessionSenderUdpPort(),
		DSCP:            c.GetDscpValue(),
		ECN:             c.GetEcnValue(),
		TTL:             c.GetTtl(),
		DontFragment:    c.GetDontFragment(),
		Interval:        time.Duration(c.GetInterval()) * time.Microsecond,
		Poisson:         isPoisson[c.GetSendSchedule()],
		LossTimeout:     time.Duration(c.GetLossTimeout()) * time.Millisecond,
		Timescale:       timescale(c.GetSenderTimestampFormat(), c.TaiOffset),
		PeerFormat:      formats[c.PeerTimestampFormat],
		FixedPeerFormat: c.PeerTimestampFormat != gen.IETFStamp_TimestampFormat_UNSET,
		PeerClockOffset: time.Duration(c.GetPeerClockOffset()),
		Dialect:         dialects[c.GetTlvDialect()],
		ZeroSSID:        zeroSSIDActions[c.GetZeroSsidAction()],
	}
}

func timescale(f gen.E_IETFStamp_TimestampFormat, taiOffset *uint8) dataplane.Timescale {
	t := dataplane.Timescale{Format: formats[f]}
	if taiOffset != nil {
		t.TAIOffset = seconds(*taiOffset)
		t.FixedTAI = true
	}
	return t
}

// setLength reads whether the test is continuous, or has a length and repeats.
func (r *Runs) setLength(c *sessionConfig) error {
	r.Repeats = Forever
	count, isFinite := c.GetNumberOfPackets().(gen.UnionUint32)
	if !isFinite {
		r.Period = seconds(c.GetMeasurementInterval())
		if r.Period == 0 {
			return errors.New("measurement-interval must not be 0")
		}
		return nil
	}
	r.Period = measure.Never
	r.Test.Count = uint32(count)
	r.Test.EndTimeout = cmp.Or(seconds(c.GetSessionTimeout()), r.Test.LossTimeout)
	r.RepeatPause = seconds(c.GetRepeatInterval())
	if repeats, isFinite := c.GetRepeat().(gen.UnionUint32); isFinite {
		r.Repeats = int64(repeats)
	}
	return nil
}
