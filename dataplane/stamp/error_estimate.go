package stamp

import "time"

// ErrorEstimate tells how good the timestamps of a packet are, and their
// format (RFC 4656, section 4.1.2, and RFC 8186, section 2.3).
type ErrorEstimate uint16

// From the top down, an ErrorEstimate has the bits S and Z, 6 bits of Scale, and 8 of
// Multiplier. The error is Multiplier * 2^Scale, in units of 2^-32 seconds.
const (
	synchronizedBit = 1 << 15
	formatShift     = 14
	scaleShift      = 8
	maxMultiplier   = 255

	// maxErrorBound keeps a bound in those units within 64 bits.
	maxErrorBound = (1 << 30) * time.Second
)

// NewErrorEstimate returns the smallest estimate that is at least bound. Its
// multiplier is never 0, which some peers take for a corrupt packet.
func NewErrorEstimate(synchronized bool, f Format, bound time.Duration) ErrorEstimate {
	bound = max(bound, time.Nanosecond)
	bound = min(bound, maxErrorBound)
	multiplier := uint64(bound/second) << fractionBits
	multiplier += toBinaryFraction(uint64(bound % second))
	var scale uint64
	for multiplier > maxMultiplier {
		multiplier = (multiplier + 1) / 2 // rounded up
		scale++
	}
	e := ErrorEstimate(uint64(f)<<formatShift | scale<<scaleShift | multiplier)
	if synchronized {
		e |= synchronizedBit
	}
	return e
}

// Synchronized returns the S bit: whether the clock follows an outside source.
func (e ErrorEstimate) Synchronized() bool { return e&synchronizedBit != 0 }

// Format returns the Z bit.
func (e ErrorEstimate) Format() Format { return Format(e>>formatShift) & 1 }
