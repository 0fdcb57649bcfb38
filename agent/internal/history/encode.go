package history

import (
	"math"

	"github.com/stampd/stampd/agent/internal/history/pb"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/agent/internal/sketch"
	"github.com/stampd/stampd/dataplane"
)

// percentileScale makes a rank a whole number. The model gives it five decimals.
const percentileScale = 100_000

func encodeRecord(r *Record, serial Serial) *pb.Record {
	m := &pb.Record{
		Serial:      uint64(serial),
		Time:        r.Time.UnixNano(),
		Lag:         r.Time.UnixNano() - r.At.UnixNano(),
		SessionId:   uint32(r.Session.ID),
		Kind:        uint32(r.Kind),
		Name:        r.Session.Name,
		Target:      r.Session.Target,
		HistorySize: uint32(r.Session.HistorySize),
		Health:      encodeHealth(&r.Session),
		Before:      encodeHealth(&r.Before),
		ClearedBy:   encodeAlarms(r.ClearedBy),
		Index:       r.Index,
	}
	if r.Interval != nil {
		m.Interval = encodeInterval(r.Interval)
		if m.Target == r.Interval.Setup.Reflector.String() {
			m.Target = ""
		}
	}
	return m
}

func encodeHealth(s *Status) *pb.Health {
	if !s.hasVerdict() {
		return nil
	}
	return &pb.Health{Liveness: uint32(s.Liveness), Alarms: encodeAlarms(s.Alarms)}
}

func encodeAlarms(alarms []measure.Alarm) (all []*pb.Alarm) {
	for _, a := range alarms {
		all = append(all, &pb.Alarm{
			Metric:    uint32(a.Metric),
			Direction: uint32(a.Direction),
			Value:     a.Value,
			Since:     a.Since.UnixNano(),
		})
	}
	return all
}

func encodeInterval(iv *measure.Interval) *pb.Interval {
	m := &pb.Interval{
		Setup:           encodeSetup(iv.Setup),
		Length:          iv.End.UnixNano() - iv.Start.UnixNano(),
		Counts:          gather(countFields(&iv.Counts)),
		Bursts:          gather(burstFields(&iv.Bursts)),
		Bins:            gather(binFields(iv.Bins)),
		LatenessSum:     int64(iv.LatenessSum),
		MaxLateness:     int64(iv.MaxLateness),
		LastSent:        iv.LastSent,
		LastReceived:    iv.Replies.Seq,
		NearEndTtl:      uint32(iv.Replies.TTL[measure.NearEnd]),
		FarEndTtl:       uint32(iv.Replies.TTL[measure.FarEnd]),
		Timestamps:      uint32(iv.Replies.Timestamps),
		ReflectorFormat: uint32(iv.Replies.Format),
		Synchronized:    iv.Replies.Synchronized,
		CutShort:        iv.CutShort,
		ClockStepped:    iv.ClockStepped,
		InFlight:        iv.InFlight,
		Unsettled:       iv.Unsettled,
	}
	if iv.Availability != nil {
		m.Availability = &pb.Availability{Counts: gather(availabilityFields(iv.Availability))}
	}
	if iv.Findings != nil {
		m.Findings = &pb.Findings{Counts: gather(findingFields(iv.Findings)), Latest: encodeLatest(iv.Findings.Latest)}
	}
	for d := range iv.Delay {
		m.Delay = append(m.Delay, encodeDistribution(&iv.Delay[d]))
		m.Variation = append(m.Variation, encodeDistribution(&iv.Variation[d]))
	}
	return m
}

func encodeSetup(s *measure.Setup) *pb.Setup {
	m := &pb.Setup{
		Interval: int64(s.Interval),
		Dscp:     uint32(s.DSCP),
		Ecn:      uint32(s.ECN),
		Dialect:  uint32(s.Dialect),
		NoReply:  s.NoReply,
		FollowUp: s.FollowUp,
		Format:   uint32(s.Format),
		Stateful: s.Stateful,
	}
	m.Sender, _ = s.Sender.MarshalBinary() // which cannot fail
	m.Reflector, _ = s.Reflector.MarshalBinary()
	for _, rank := range s.Percentiles {
		m.Percentiles = append(m.Percentiles, uint32(math.Round(rank*percentileScale)))
	}
	for _, bound := range s.Bounds {
		m.Bounds = append(m.Bounds, int64(bound))
	}
	return m
}

func encodeLatest(f *dataplane.Findings) *pb.Latest {
	if f == nil {
		return nil
	}
	seen := &f.Location
	return &pb.Latest{
		HasLocation:       f.HasLocation,
		HasTimestampInfo:  f.HasTimestampInfo,
		HasClassOfService: f.HasClassOfService,
		Source:            seen.Source.AsSlice(),
		Destination:       seen.Destination.AsSlice(),
		SourcePort:        uint32(seen.SourcePort),
		DestinationPort:   uint32(seen.DestinationPort),
		Mac:               seen.MAC.Octets[:seen.MAC.Len],
		Octets:            gather(latestOctets(f)),
		DscpRefused:       f.ClassOfService.Refused,
	}
}

func encodeDistribution(d *measure.Distribution) *pb.Distribution {
	t := &d.Tally
	low := int64(t.SumLow)
	m := &pb.Distribution{
		Samples: t.Samples,
		Min:     int64(t.Min),
		Spread:  uint64(t.Max - t.Min),
		SumLow:  low,
		SumHigh: t.SumHigh - low>>63, // which is 0 for a sum that fits 64 bits
		Base:    d.Digest.Base,
		Cells:   sketch.Squeeze(d.Digest.Packed),
	}
	before := int64(t.Min)
	for _, p := range d.Digest.Points {
		m.ValueSteps = append(m.ValueSteps, p.Value-before)
		m.Further = append(m.Further, p.Count-1)
		before = p.Value
	}
	m.Further = withoutLastZeros(m.Further)
	return m
}
