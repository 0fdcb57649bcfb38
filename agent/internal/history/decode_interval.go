package history

import (
	"errors"
	"math/bits"
	"net/netip"
	"time"

	"github.com/stampd/stampd/agent/internal/history/pb"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/agent/internal/sketch"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// maxSamples is far beyond any interval, and keeps the sums of many from wrapping.
const maxSamples = 1 << 40

var (
	errInterval     = errors.New("its interval is incomplete, or has a value that cannot be")
	errDistribution = errors.New("a distribution contradicts itself")
)

func decodeInterval(m *pb.Interval, id uint16, end time.Time) (*measure.Interval, error) {
	iv := new(measure.Interval)
	isKnown := m.GetReflectorFormat() <= uint32(stamp.PTP) && m.GetTimestamps() <= uint32(dataplane.HardwareTimestamp)
	if !isKnown || len(m.GetDelay()) != len(iv.Delay) || len(m.GetVariation()) != len(iv.Variation) {
		return nil, errInterval
	}
	setup, err := decodeSetup(m.GetSetup(), id)
	if err != nil {
		return nil, err
	}
	iv.Figures = decodeFigures(m, setup, end)
	for d := range iv.Delay {
		if err := decodeDistribution(m.GetDelay()[d], &iv.Delay[d]); err != nil {
			return nil, err
		}
		if err := decodeDistribution(m.GetVariation()[d], &iv.Variation[d]); err != nil {
			return nil, err
		}
	}
	return iv, nil
}

func decodeFigures(m *pb.Interval, setup *measure.Setup, end time.Time) measure.Figures {
	f := measure.Figures{
		Setup:       setup,
		Start:       time.Unix(0, end.UnixNano()-m.GetLength()),
		End:         end,
		LatenessSum: time.Duration(m.GetLatenessSum()),
		MaxLateness: time.Duration(m.GetMaxLateness()),
		LastSent:    m.GetLastSent(),
		Replies: measure.ReplyFacts{
			Seq:          m.GetLastReceived(),
			Format:       stamp.Format(m.GetReflectorFormat()),
			TTL:          [3]uint8{measure.NearEnd: uint8(m.GetNearEndTtl()), measure.FarEnd: uint8(m.GetFarEndTtl())},
			Timestamps:   dataplane.TimestampSource(m.GetTimestamps()),
			Synchronized: m.GetSynchronized(),
		},
		InFlight:     m.GetInFlight(),
		Unsettled:    m.GetUnsettled(),
		CutShort:     m.GetCutShort(),
		ClockStepped: m.GetClockStepped(),
	}
	scatter(countFields(&f.Counts), m.GetCounts())
	scatter(burstFields(&f.Bursts), m.GetBursts())
	if len(setup.Bounds) > 0 {
		f.Bins = make([]measure.Bin, len(setup.Bounds)+1)
		scatter(binFields(f.Bins), m.GetBins())
	}
	if m.GetAvailability() != nil {
		f.Availability = new(measure.Availability)
		scatter(availabilityFields(f.Availability), m.GetAvailability().GetCounts())
	}
	if m.GetFindings() != nil {
		f.Findings = &measure.Findings{Latest: decodeLatest(m.GetFindings().GetLatest())}
		scatter(findingFields(f.Findings), m.GetFindings().GetCounts())
	}
	return f
}

func decodeSetup(m *pb.Setup, id uint16) (*measure.Setup, error) {
	s := &measure.Setup{
		SSID:     id,
		Interval: time.Duration(m.GetInterval()),
		DSCP:     uint8(m.GetDscp()),
		ECN:      uint8(m.GetEcn()),
		Dialect:  stamp.Dialect(m.GetDialect()),
		NoReply:  m.GetNoReply(),
		FollowUp: m.GetFollowUp(),
		Format:   stamp.Format(m.GetFormat()),
		Stateful: m.GetStateful(),
	}
	if s.Dialect > stamp.NoTLVs || s.Format > stamp.PTP || len(m.GetPercentiles()) != len(s.Percentiles) {
		return nil, errInterval
	}
	if err := s.Sender.UnmarshalBinary(m.GetSender()); err != nil {
		return nil, errInterval
	}
	if err := s.Reflector.UnmarshalBinary(m.GetReflector()); err != nil {
		return nil, errInterval
	}
	for i, rank := range m.GetPercentiles() {
		s.Percentiles[i] = float64(rank) / percentileScale
	}
	for _, bound := range m.GetBounds() {
		s.Bounds = append(s.Bounds, time.Duration(bound))
	}
	return s, nil
}

func decodeLatest(m *pb.Latest) *dataplane.Findings {
	if m == nil {
		return nil
	}
	f := &dataplane.Findings{
		HasLocation:       m.GetHasLocation(),
		HasTimestampInfo:  m.GetHasTimestampInfo(),
		HasClassOfService: m.GetHasClassOfService(),
	}
	seen := &f.Location
	seen.Source, _ = netip.AddrFromSlice(m.GetSource()) // none, if it is empty
	seen.Destination, _ = netip.AddrFromSlice(m.GetDestination())
	seen.SourcePort = uint16(m.GetSourcePort())
	seen.DestinationPort = uint16(m.GetDestinationPort())
	seen.MAC.Len = uint8(copy(seen.MAC.Octets[:], m.GetMac()))
	scatter(latestOctets(f), m.GetOctets())
	f.ClassOfService.Refused = m.GetDscpRefused()
	return f
}

func decodeDistribution(m *pb.Distribution, d *measure.Distribution) (err error) {
	least := time.Duration(m.GetMin())
	d.Tally = measure.Tally{
		Samples: m.GetSamples(),
		Min:     least,
		Max:     least + time.Duration(m.GetSpread()),
		SumHigh: m.GetSumHigh() + m.GetSumLow()>>63,
		SumLow:  uint64(m.GetSumLow()),
	}
	if !isPossible(&d.Tally) {
		return errDistribution
	}
	d.Digest.Base = m.GetBase()
	switch {
	case len(m.GetValueSteps()) > 0:
		d.Digest.Points, err = decodePoints(m)
	case m.GetSamples() > 0:
		d.Digest.Packed, err = sketch.Unsqueeze(m.GetCells(), m.GetSamples())
	}
	return err
}

// isPossible reports whether a tally has a mean that fits a duration.
func isPossible(t *measure.Tally) bool {
	if t.Samples == 0 {
		return *t == measure.Tally{}
	}
	high := uint64(t.SumHigh)
	low := t.SumLow
	if t.SumHigh < 0 {
		high = ^high
		low = ^low
	}
	_, carry := bits.Add64(low, low, 0)
	return t.Samples <= maxSamples && t.Min <= t.Max && 2*high+carry < t.Samples
}

func decodePoints(m *pb.Distribution) ([]sketch.Point, error) {
	points := make([]sketch.Point, len(m.GetValueSteps()))
	value := m.GetMin()
	left := m.GetSamples()
	for i, step := range m.GetValueSteps() {
		var further uint64
		if i < len(m.GetFurther()) {
			further = m.GetFurther()[i]
		}
		if further >= left {
			return nil, errDistribution
		}
		value += step
		points[i] = sketch.Point{Value: value, Count: further + 1}
		left -= further + 1
	}
	if left > 0 {
		return nil, errDistribution
	}
	return points, nil
}
