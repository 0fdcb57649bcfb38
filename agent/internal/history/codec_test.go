package history

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

const target = "192.0.2.2:862"

// measured returns an interval of a real meter, and its round trips. Their jitter has a
// long tail, and the reflector's clock is off by the given time.
func measured(rng *rand.Rand, probes int, delay, offset time.Duration) (*measure.Interval, []time.Duration) {
	step := time.Minute / time.Duration(probes)
	var result measure.Interval
	meter := measure.NewMeter(measure.Options{
		Setup: &measure.Setup{
			SSID:        7,
			Sender:      netip.MustParseAddrPort("192.0.2.1:50000"),
			Reflector:   netip.MustParseAddrPort(target),
			Interval:    step,
			Percentiles: [3]float64{95, 99, 99.9},
		},
		Period:   measure.Never,
		Totals:   new(measure.Totals),
		WallTime: func(d time.Duration) time.Time { return time.Unix(1.8e9, int64(d)) },
		OnClose:  func(iv measure.Interval) { result = iv },
	})
	oneWay := func() time.Duration { return delay/2 + time.Duration(float64(delay)/50*math.Exp(rng.NormFloat64())) }
	var roundTrips []time.Duration
	for i := range probes {
		slot := time.Duration(i) * step
		reply := dataplane.Reply{Seq: uint32(i), Forward: oneWay() + offset, Backward: oneWay() - offset}
		roundTrips = append(roundTrips, reply.Forward+reply.Backward)
		meter.Handle(&dataplane.Event{Kind: dataplane.Sent, Probe: uint64(i), Slot: slot, Next: slot + step, Time: slot})
		meter.Handle(&dataplane.Event{Kind: dataplane.Answered, Probe: uint64(i), Time: slot + delay, Reply: reply})
	}
	meter.Handle(&dataplane.Event{Kind: dataplane.Finished, Time: time.Minute})
	return &result, roundTrips
}

func intervalRecord(iv *measure.Interval) *Record {
	status := Status{ID: iv.Setup.SSID, Name: "paris-oslo", Target: target, Liveness: measure.Up, HistorySize: 16}
	return &Record{Time: iv.End.Add(20 * time.Millisecond), At: iv.End, Session: status, Index: 4000, Interval: iv}
}

func frameOf(t testing.TB, r *Record) []byte {
	it, err := newItem(r, firstSerial)
	if err != nil {
		t.Fatal(err)
	}
	return it.frame
}

func storedAndRead(t *testing.T, r *Record) *Record {
	t.Helper()
	data, _ := openFrame(recordField, frameOf(t, r))
	read, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	return read
}

// fillAll gives each field below a value a value of its own that is not zero. An
// enumeration gets 1, which all of them have.
func fillAll(t *testing.T, v reflect.Value, n *int) {
	*n++
	switch field := v.Addr().Interface().(type) {
	case *time.Time:
		*field = time.Unix(1.8e9, int64(*n))
		return
	case *netip.Addr:
		*field = netip.AddrFrom4([4]byte{192, 0, 2, byte(*n)})
		return
	case *netip.AddrPort:
		*field = netip.AddrPortFrom(netip.MustParseAddr("fe80::1%eth0"), uint16(*n))
		return
	}
	switch {
	case v.Kind() == reflect.Uint8 && v.Type().Name() != "uint8":
		v.SetUint(1)
	case v.CanUint():
		v.SetUint(uint64(*n%200 + 1))
	case v.CanInt():
		v.SetInt(int64(*n))
	case v.CanFloat():
		v.SetFloat(float64(*n) / 8)
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.String:
		v.SetString("text")
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fillAll(t, v.Elem(), n)
	case v.Kind() == reflect.Slice || v.Kind() == reflect.Array:
		if v.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		}
		for i := range v.Len() {
			fillAll(t, v.Index(i), n)
		}
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			fillAll(t, field, n)
		}
	default:
		t.Fatalf("cannot fill a %v", v.Type())
	}
}

// fullRecord has every field set, and consistent where a reader relies on that.
func fullRecord(t *testing.T) *Record {
	r := new(Record)
	fillAll(t, reflect.ValueOf(r).Elem(), new(int))
	r.Kind = IntervalRecord
	r.Before = Status{Liveness: measure.Down, Alarms: r.Before.Alarms}
	iv := r.Interval
	r.At = iv.End
	iv.Setup.SSID = r.Session.ID
	iv.Setup.Bounds = iv.Setup.Bounds[:len(iv.Bins)-1]
	iv.Replies.TTL[measure.TwoWay] = 0
	iv.Findings.Latest.Location.MAC.Len = 8
	sample, _ := measured(rand.New(rand.NewPCG(1, 1)), 50, time.Millisecond, 0)
	iv.Delay = sample.Delay
	iv.Variation = sample.Variation
	return r
}

// This fails for a new field of an interval, until the format has it.
func TestEveryFieldIsStored(t *testing.T) {
	want := fullRecord(t)
	if got := storedAndRead(t, want); !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\n     %+v\nwant %+v\n     %+v", got, got.Interval, want, want.Interval)
	}
}

func TestDistributionsAreStoredExactly(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	const year = 365 * 24 * time.Hour
	for _, probes := range []int{1, 2, 15, 16, 17, 600, 20_000} {
		for _, offset := range []time.Duration{0, 37 * time.Second, -56 * year} { // the last overflows a sum of 64 bits
			want, _ := measured(rng, probes, time.Duration(1+rng.IntN(1e8)), offset)
			if got := storedAndRead(t, intervalRecord(want)).Interval; !reflect.DeepEqual(got, want) {
				t.Errorf("%d probes, offset %v:\n got %+v\nwant %+v", probes, offset, got, want)
			}
		}
	}
}

func TestPercentilesOfStoredSumsOfSumsAreWithinOnePercent(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	var total measure.Sum
	var all []time.Duration
	for range 10 {
		var hour measure.Sum
		for range 20 {
			iv, roundTrips := measured(rng, 1+rng.IntN(200), time.Duration(5e4+rng.IntN(1e8)), 0)
			hour.Add(storedAndRead(t, intervalRecord(iv)).Interval)
			all = append(all, roundTrips...)
		}
		total.Add(storedAndRead(t, intervalRecord(hour.Interval())).Interval)
	}
	slices.Sort(all)
	sum := total.Interval()
	if sum.Counts.Received != uint64(len(all)) {
		t.Errorf("%d replies, want %d", sum.Counts.Received, len(all))
	}
	for permille := 1; permille <= 1000; permille++ {
		want := all[(permille*len(all)+999)/1000-1]
		if got := sum.Delay[measure.TwoWay].Percentile(float64(permille) / 10); (got - want).Abs() > want/100 {
			t.Fatalf("percentile %v is %v, want %v", float64(permille)/10, got, want)
		}
	}
}

func TestSizeOfAnInterval(t *testing.T) {
	for probes, most := range map[int]int{60: 600, 600: 1150} {
		iv, _ := measured(rand.New(rand.NewPCG(1, 4)), probes, 20*time.Millisecond, 0)
		size := len(frameOf(t, intervalRecord(iv))) + entrySize
		t.Logf("%d probes: %d bytes", probes, size)
		if size > most {
			t.Errorf("an interval of %d probes takes %d bytes, want at most %d", probes, size, most)
		}
	}
}
