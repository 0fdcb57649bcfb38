package agent

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

type testConfig = gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession

// A testSpec is a sender-test-session. A change of its runSpec starts the test
// anew; the other fields can change under a running one.
type testSpec struct {
	runSpec
	enabled     bool
	name        string
	historySize int
	multiplier  int // of liveness; 0 if that is off
	thresholds  []threshold
}

type runSpec struct {
	test         dataplane.Test
	period       time.Duration // of the measurement intervals; never if finite
	repeats      int64         // negative for no end
	repeatPause  time.Duration
	stateful     bool
	percentiles  [3]float64
	aligned      bool
	availability availabilityRule
	bounds       []time.Duration // of the delay bins
}

// equal leaves out what Run.Adjust can change.
func (s runSpec) equal(other *runSpec) bool {
	if s.test.Access = other.test.Access; s.test.Keys != nil && other.test.Keys != nil {
		s.test.Keys = other.test.Keys
	}
	return reflect.DeepEqual(&s, other)
}

var zeroSSIDActions = map[string]dataplane.ZeroSSIDAction{
	"continue": dataplane.KeepSSID, "drop-ssid": dataplane.DropSSID, "stop": dataplane.StopTest,
}

func newTestSpec(c *testConfig) (*testSpec, error) {
	s := &testSpec{enabled: c.GetTestSessionEnable(), name: c.GetName(), historySize: int(c.GetHistorySize())}
	s.stateful = c.GetTestSessionReflectorMode() == gen.IETFStamp_SessionReflectorMode_stateful
	s.percentiles = [3]float64{c.GetFirstPercentile(), c.GetSecondPercentile(), c.GetThirdPercentile()}
	s.test = dataplane.Test{
		SSID:            uint16(c.GetStampSessionId()),
		SourcePort:      c.GetSessionSenderUdpPort(),
		DSCP:            c.GetDscpValue(),
		TTL:             c.GetTtl(),
		Interval:        time.Duration(c.GetInterval()) * time.Microsecond,
		LossTimeout:     time.Duration(c.GetLossTimeout()) * time.Millisecond,
		Timescale:       timescale(c.GetSenderTimestampFormat(), c.TaiOffset),
		PeerFormat:      format(c.PeerTimestampFormat),
		FixedPeerFormat: c.PeerTimestampFormat != gen.IETFStamp_TimestampFormat_UNSET,
		PeerClockOffset: time.Duration(c.GetPeerClockOffset()),
		Dialect:         dialects[c.GetTlvDialect()],
		ZeroSSID:        zeroSSIDActions[c.GetZeroSsidAction().String()],
	}
	s.period, s.repeats = seconds(c.GetMeasurementInterval()), -1
	if count, finite := c.GetNumberOfPackets().(gen.UnionUint32); finite {
		s.test.Count, s.test.EndTimeout = uint32(count), cmp.Or(seconds(c.GetSessionTimeout()), s.test.LossTimeout)
		s.period, s.repeatPause = never, seconds(c.GetRepeatInterval())
		if repeats, finite := c.GetRepeat().(gen.UnionUint32); finite {
			s.repeats = int64(repeats)
		}
	}
	if err := cmp.Or(setAddresses(&s.test, c), setExtensions(&s.test, c), setPaths(&s.test, c), s.setSLA(c)); err != nil {
		return nil, err
	}
	return s, s.test.Check()
}

func setExtensions(t *dataplane.Test, c *testConfig) (err error) {
	t.ECN, t.DontFragment = c.GetEcnValue(), c.GetDontFragment()
	t.Extensions = dataplane.Extensions{
		Size: c.GetPacketSize(), RandomPadding: c.GetPaddingFill().String() == "pseudorandom",
		Location: c.GetLocation().GetEnable(), TimestampInfo: c.GetTimestampInformation().GetEnable(),
		FollowUp: c.GetFollowUp().GetEnable(), ClassOfService: c.GetClassOfService().GetEnable(),
		DirectMeasurement: c.GetDirectMeasurement().GetEnable(), CountedInterface: c.GetDirectMeasurement().GetInterface(),
	}
	if t.ClassOfService {
		t.ReplyDSCP = *cmp.Or(c.ClassOfService.ReplyDscp, &t.DSCP)
	}
	if a := c.GetAccessReport(); a.GetStatus() != 0 {
		// ygot numbers an enumeration from 1, as the RFC does these two.
		t.Access = dataplane.AccessReporting{
			Report:  stamp.AccessReport{ID: uint8(a.GetAccessId()), ReturnCode: uint8(a.GetStatus())},
			Timeout: time.Duration(a.GetRetransmitInterval()) * time.Millisecond, Retries: a.GetRetransmitCount(),
		}
	}
	var chain *string
	if c.Security != nil {
		chain = c.Security.KeyChain
	}
	t.Security, err = newSecurity(chain, c.TlvKeyChain, t.Dialect)
	return err
}

func setAddresses(t *dataplane.Test, c *testConfig) error {
	reflector, err := parseHost("session-reflector-ip", c.GetSessionReflectorIp())
	if err != nil {
		return err
	}
	if t.Source, err = parseHost("sender-ip", c.GetSenderIp()); err != nil {
		return err
	}
	if err := checkPair(t.Source, reflector); err != nil {
		return err
	}
	zone := cmp.Or(reflector.Zone(), t.Source.Zone())
	if t.Interface = cmp.Or(c.GetOutgoingInterface(), zone); zone != "" && zone != t.Interface {
		return fmt.Errorf("outgoing-interface %q is not the zone %q of the addresses", t.Interface, zone)
	}
	for _, addr := range []*netip.Addr{&reflector, &t.Source} {
		if addr.Is6() && addr.IsLinkLocalUnicast() {
			if t.Interface == "" {
				return fmt.Errorf("%s is link-local: give it a zone, as in %[1]s%%eth0, or set outgoing-interface", *addr)
			}
			*addr = addr.WithZone(t.Interface)
		}
	}
	t.Reflector = netip.AddrPortFrom(reflector, c.GetSessionReflectorUdpPort())
	return nil
}
