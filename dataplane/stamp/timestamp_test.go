package stamp_test

import (
	"math/big"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

func nanos(t *testing.T, date string) int64 {
	t.Helper()
	at, err := time.Parse(time.RFC3339Nano, date)
	if err != nil {
		t.Fatal(err)
	}
	return at.UnixNano()
}

func TestTimestamps(t *testing.T) {
	const year = int64(365 * 24 * time.Hour)
	for _, tt := range []struct {
		format stamp.Format
		date   string
		wire   stamp.Timestamp
	}{
		// RFC 5905, figure 4, has the seconds of 1970 and of 8 February 2036.
		{stamp.NTP, "1970-01-01T00:00:00Z", 2_208_988_800 << 32},
		{stamp.NTP, "1970-01-01T00:00:00.5Z", 2_208_988_800<<32 | 1<<31},
		{stamp.NTP, "1970-01-01T00:00:00.001953125Z", 2_208_988_800<<32 | 1<<23},
		{stamp.NTP, "2036-02-07T06:28:15.75Z", 0xffffffff_c0000000},
		{stamp.NTP, "2036-02-07T06:28:16.25Z", 0x00000000_40000000},
		{stamp.NTP, "2036-02-08T00:00:00Z", 63_104 << 32},
		{stamp.PTP, "1970-01-01T00:00:01.5Z", 1<<32 | 500_000_000},
		{stamp.PTP, "2038-01-19T03:14:08.999999999Z", 1<<63 | 999_999_999},
		{stamp.PTP, "2106-02-07T06:28:17Z", 1 << 32},
	} {
		want := nanos(t, tt.date)
		if got := tt.format.Encode(want); got != tt.wire {
			t.Errorf("format %d: Encode(%s) = %#x, want %#x", tt.format, tt.date, got, tt.wire)
		}
		// The era is right from either side of a wrap.
		for _, now := range []int64{max(want-60*year, 0), want, want + 60*year} {
			if got, ok := tt.format.Decode(tt.wire, now); !ok || got != want {
				t.Errorf("format %d: Decode(%#x) at %d = %d, %t; want %d", tt.format, tt.wire, now, got, ok, want)
			}
		}
	}
}

func TestTimestampValidity(t *testing.T) {
	for _, tt := range []struct {
		format stamp.Format
		wire   stamp.Timestamp
		valid  bool
	}{
		{stamp.NTP, 0, false},
		{stamp.PTP, 0, false},
		{stamp.PTP, 1<<32 | 999_999_999, true},
		{stamp.PTP, 1<<32 | 1_000_000_000, false},
		{stamp.PTP, 1<<32 | 0xffffffff, false},
		{stamp.NTP, 1<<32 | 0xffffffff, true},
	} {
		if _, ok := tt.format.Decode(tt.wire, 0); ok != tt.valid {
			t.Errorf("format %d: Decode(%#x) reports %t", tt.format, tt.wire, ok)
		}
	}
}

func TestTimestampsKeepEveryNanosecond(t *testing.T) {
	rng, now := rand.New(rand.NewPCG(1, 1)), nanos(t, "2030-01-01T00:00:00Z")
	for range 10_000 {
		want := now + rng.Int64N(1e18)
		for _, f := range []stamp.Format{stamp.NTP, stamp.PTP} {
			if got, ok := f.Decode(f.Encode(want), now); !ok || got != want {
				t.Fatalf("format %d: %d came back as %d, %t", f, want, got, ok)
			}
		}
		if got := int64(uint32(stamp.NTP.Encode(want))) * 1e9 >> 32; got != want%1e9 {
			t.Fatalf("a peer that truncates reads the fraction of %d as %d", want, got)
		}
	}
}

func TestErrorEstimateBits(t *testing.T) {
	// S, Z, six bits of scale and eight of multiplier: multiplier * 2^(scale-32) s.
	for _, tt := range []struct {
		synchronized bool
		format       stamp.Format
		bound        time.Duration
		want         stamp.ErrorEstimate
	}{
		{false, stamp.NTP, time.Nanosecond, 5},            // 4.29 units
		{true, stamp.NTP, time.Microsecond, 0x8500 | 135}, // 134.2 * 2^5
		{false, stamp.PTP, time.Second, 0x5900 | 128},     // 128 * 2^25
		{true, stamp.PTP, 16 * time.Second, 0xdd00 | 128}, // 128 * 2^29
	} {
		got := stamp.NewErrorEstimate(tt.synchronized, tt.format, tt.bound)
		if got != tt.want || got.Synchronized() != tt.synchronized || got.Format() != tt.format {
			t.Errorf("%+v: got %d with S %t, Z %d", tt, got, got.Synchronized(), got.Format())
		}
	}
}

func TestErrorEstimateCoversBound(t *testing.T) {
	rng, bounds := rand.New(rand.NewPCG(1, 2)), []time.Duration{-time.Second, 0}
	for range 2000 {
		bounds = append(bounds, time.Duration(rng.Int64N(2<<rng.IntN(59))))
	}
	for _, bound := range bounds {
		e := stamp.NewErrorEstimate(false, stamp.NTP, bound)
		multiplier, scale := int64(e&0xff), int(e>>8&0x3f)
		covers := func(multiplier int64) bool {
			estimate := new(big.Float).SetInt64(multiplier * 1e9)
			return estimate.SetMantExp(estimate, scale-32).Cmp(new(big.Float).SetInt64(int64(bound))) >= 0
		}
		if e>>14 != 0 || multiplier == 0 || !covers(multiplier) || bound > 0 && covers(multiplier-1) {
			t.Fatalf("%#04x is not the least estimate that covers %v", e, bound)
		}
	}
}

func TestTimestampsDoNotAllocate(t *testing.T) {
	allocs := testing.AllocsPerRun(100, func() {
		f := stamp.NewErrorEstimate(true, stamp.NTP, time.Millisecond).Format()
		if _, ok := f.Decode(f.Encode(1e18), 1e18); !ok {
			t.Fatal("the timestamp is invalid")
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
