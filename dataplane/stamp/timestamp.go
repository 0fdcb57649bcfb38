package stamp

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
	second       = 1_000_000_000 // nanoseconds
	fractionBits = 32            // follow the 32 bits of seconds
	ntpEpoch     = 2_208_988_800 // seconds from 1900 to 1970
)

// Encode returns the timestamp for a time given in nanoseconds since 1970 on
// the format's own time scale.
func (f Format) Encode(nanos int64) Timestamp {
	seconds := uint64(nanos / second)
	fraction := uint64(nanos % second)
	if f == NTP {
		seconds += ntpEpoch
		fraction = toBinaryFraction(fraction)
	}
	return Timestamp(seconds<<fractionBits | fraction)
}

// toBinaryFraction converts nanoseconds to units of 2^-32 seconds. It rounds up, so
// that a peer that truncates gets the nanosecond back.
func toBinaryFraction(nanos uint64) uint64 { return (nanos<<fractionBits + second - 1) / second }

// Decode is the inverse of Encode. The 32 bits of seconds wrap every 136
// years, so it picks the era that is nearest to now. It reports false for the
// zero timestamp, and for PTP nanoseconds of a second or more.
func (f Format) Decode(t Timestamp, now int64) (nanos int64, ok bool) {
	seconds := uint32(t >> fractionBits)
	fraction := uint64(uint32(t))
	if t == 0 || (f == PTP && fraction >= second) {
		return 0, false
	}
	if f == NTP {
		const half = 1 << (fractionBits - 1) // rounds to the nearest nanosecond
		seconds -= ntpEpoch
		fraction = (fraction*second + half) >> fractionBits
	}
	now /= second
	ahead := int32(seconds - uint32(now)) // it wraps, and so is within 68 years either way
	return (now+int64(ahead))*second + int64(fraction), true
}
