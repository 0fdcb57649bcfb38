package stamp

import "time"

// Format is the format of a timestamp, as the Z bit of the Error Estimate
// gives it.
type Format uint8

// The timestamp formats of RFC 8762, section 4.2.1.
const (
	NTP Format = iota // seconds since 1900 and a binary fraction, in UTC
	PTP               // seconds since 1970 and nanoseconds, in TAI
)

// Timestamp is a timestamp as it is on the wire, in either Format.
type Timestamp uint64

const (
	second   = 1_000_000_000
	ntpEpoch = 2_208_988_800 // seconds from 1900 to 1970
)

// Encode returns the timestamp for a time given in nanoseconds since 1970 on
// the format's own time scale.
func (f Format) Encode(nanos int64) Timestamp {
	sec, frac := uint64(nanos/second), uint64(nanos%second)
	if f == NTP {
		// Rounded up, so that a peer that truncates gets the nanosecond back.
		sec, frac = sec+ntpEpoch, (frac<<32+second-1)/second
	}
	return Timestamp(sec<<32 | frac)
}

// Decode is the inverse of Encode. The 32 bits of seconds wrap every 136
// years, so it picks the era that is nearest to now. It reports false for the
// zero timestamp, and for PTP nanoseconds of a second or more.
func (f Format) Decode(t Timestamp, now int64) (nanos int64, ok bool) {
	sec, frac := uint32(t>>32), uint64(uint32(t))
	if t == 0 || f == PTP && frac >= second {
		return 0, false
	}
	if f == NTP {
		sec, frac = sec-ntpEpoch, (frac*second+1<<31)>>32
	}
	now /= second
	return (now+int64(int32(sec-uint32(now))))*second + int64(frac), true
}

// ErrorEstimate tells how good the timestamps of a packet are, and their
// format (RFC 4656, section 4.1.2, and RFC 8186, section 2.3).
type ErrorEstimate uint16

// NewErrorEstimate returns the smallest estimate that is at least bound. Its
// multiplier is never 0, which some peers take for a corrupt packet.
func NewErrorEstimate(synchronized bool, f Format, bound time.Duration) ErrorEstimate {
	bound = min(max(bound, 1), 1<<30*time.Second)
	multiplier := uint64(bound/second)<<32 + (uint64(bound%second)<<32+second-1)/second
	var scale uint64
	for ; multiplier > 255; scale++ {
		multiplier = (multiplier + 1) / 2
	}
	e := ErrorEstimate(uint64(f)<<14 | scale<<8 | multiplier)
	if synchronized {
		e |= 1 << 15
	}
	return e
}

// Synchronized returns the S bit: whether the clock follows an outside source.
func (e ErrorEstimate) Synchronized() bool { return e>>15 != 0 }

// Format returns the Z bit.
func (e ErrorEstimate) Format() Format { return Format(e >> 14 & 1) }
