package history

import (
	"errors"
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/stampd/stampd/agent/internal/history/pb"
	"github.com/stampd/stampd/agent/internal/measure"
)

// unmarshal passes over the fields that a later release has added.
var unmarshal = proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal

// Parse decodes a record as a Reader gives it. It shares no memory with the data.
// Whatever it accepts can be summed up and shown.
func Parse(data []byte) (*Record, error) {
	var m pb.Record
	if err := unmarshal(data, &m); err != nil {
		return nil, fmt.Errorf("history record: %w", err)
	}
	r, err := decodeRecord(&m)
	if err != nil {
		return nil, fmt.Errorf("history record of session %d: %w", m.GetSessionId(), err)
	}
	return r, nil
}

func decodeRecord(m *pb.Record) (*Record, error) {
	if m.GetKind() > uint32(LapseRecord) || m.GetSessionId() > math.MaxUint16 {
		return nil, errors.New("its kind or its session is unknown")
	}
	r := &Record{
		Kind:  Kind(m.GetKind()),
		Time:  time.Unix(0, m.GetTime()),
		At:    time.Unix(0, m.GetTime()-m.GetLag()),
		Index: m.GetIndex(),
		Session: Status{
			ID:          uint16(m.GetSessionId()),
			Name:        m.GetName(),
			Target:      m.GetTarget(),
			HistorySize: int(m.GetHistorySize()),
		},
	}
	if err := decodeHealth(m.GetHealth(), &r.Session); err != nil {
		return nil, err
	}
	if err := decodeHealth(m.GetBefore(), &r.Before); err != nil {
		return nil, err
	}
	var err error
	r.ClearedBy, err = decodeAlarms(m.GetClearedBy())
	if err != nil {
		return nil, err
	}
	if r.Kind != IntervalRecord {
		return r, nil
	}
	r.Interval, err = decodeInterval(m.GetInterval(), r.Session.ID, r.At)
	if err != nil {
		return nil, err
	}
	if r.Session.Target == "" {
		r.Session.Target = r.Interval.Setup.Reflector.String()
	}
	return r, nil
}

func decodeHealth(m *pb.Health, s *Status) (err error) {
	if m.GetLiveness() > uint32(measure.Down) {
		return errors.New("its liveness is unknown")
	}
	s.Liveness = measure.Liveness(m.GetLiveness())
	s.Alarms, err = decodeAlarms(m.GetAlarms())
	return err
}

func decodeAlarms(all []*pb.Alarm) (alarms []measure.Alarm, _ error) {
	for _, m := range all {
		if m.GetMetric() > uint32(measure.LossRatio) || m.GetDirection() > uint32(measure.FarEnd) || math.IsNaN(m.GetValue()) {
			return nil, errors.New("an alarm has an unknown metric or direction, or no value")
		}
		gauge := measure.Gauge{Metric: measure.Metric(m.GetMetric()), Direction: measure.Direction(m.GetDirection())}
		alarms = append(alarms, measure.Alarm{Gauge: gauge, Value: m.GetValue(), Since: time.Unix(0, m.GetSince())})
	}
	return alarms, nil
}
