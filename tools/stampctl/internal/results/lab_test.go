package results

import (
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
)

const (
	oslo  = "192.0.2.1:862"
	paris = "192.0.2.2:862"
)

var midnight = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

func second(n int) time.Time { return midnight.Add(time.Duration(n) * time.Second) }

func seconds(from, to int) period.Period { return period.Period{From: second(from), To: second(to)} }

// A script writes the records of session 1, which sends a probe each second.
type script struct {
	status  agent.Status
	records []*agent.Record
}

func newScript() *script { return &script{status: agent.Status{ID: 1, Name: "a", Target: oslo}} }

// interval adds one in which so many probes were lost, and the others took 1 ms.
func (s *script) interval(start, end int, lost uint64) *agent.Interval {
	iv := &agent.Interval{}
	iv.Setup = &agent.Setup{
		SSID: 1, Reflector: netip.MustParseAddrPort(s.status.Target), Interval: time.Second, Percentiles: [3]float64{90},
	}
	iv.Start = second(start)
	iv.End = second(end)
	iv.Counts.Sent = uint64(end - start)
	iv.Counts.Received = iv.Counts.Sent - lost
	iv.Counts.Lost[agent.TwoWay] = lost
	setDelay(iv, time.Millisecond)
	s.records = append(s.records, &agent.Record{
		Kind: agent.IntervalRecord, Time: iv.End, At: iv.End, Session: s.status, Index: uint32(len(s.records) + 1), Interval: iv,
	})
	return iv
}

func setDelay(iv *agent.Interval, delay time.Duration) {
	n := iv.Counts.Received
	if n == 0 {
		return
	}
	d := &iv.Delay[agent.TwoWay]
	d.Tally.Samples = n
	d.Tally.Min = delay
	d.Tally.Max = delay
	d.Tally.SumLow = n * uint64(delay)
	d.Digest.Points = slices.Grow(d.Digest.Points, 1)[:1]
	d.Digest.Points[0].Value = int64(delay)
	d.Digest.Points[0].Count = n
}

func (s *script) change(kind agent.RecordKind, at int, state agent.Liveness) {
	before := s.status
	s.status.Liveness = state
	s.records = append(s.records, &agent.Record{Kind: kind, Time: second(at), At: second(at), Session: s.status, Before: before})
}

func (s *script) liveness(at int, state agent.Liveness) { s.change(agent.ChangeRecord, at, state) }

func (s *script) moveToParis(at int, name string) {
	s.status.Name = name
	s.status.Target = paris
	s.liveness(at, agent.LivenessUnknown)
}

// replay gives the records that the daemon would send for a period.
func (s *script) replay(p period.Period, add func(*agent.Record)) {
	for _, r := range slices.Backward(s.records) {
		if !r.StatusTime().After(p.From) {
			add(r)
			break
		}
	}
	for _, r := range s.records {
		if r.At.After(p.From) && !r.At.After(p.To) {
			add(r)
		}
	}
}
