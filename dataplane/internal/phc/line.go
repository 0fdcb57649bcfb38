package phc

import "math"

// maxDrift is beyond any oscillator, so that more means a step of one clock.
const maxDrift = 1e-3

// A line maps a NIC's clock to the system's, near the last reading of both.
type line struct {
	nic, system int64   // the last reading, in nanoseconds
	drift       float64 // what the system's clock gains for each nanosecond of the NIC's
}

// next returns the line through a new reading, and whether it can be trusted.
func (l line) next(nic, system int64) (line, bool) {
	nicElapsed := nic - l.nic
	systemElapsed := system - l.system
	drift := float64(systemElapsed-nicElapsed) / float64(nicElapsed)
	isFirstReading := l.nic == 0
	trusted := !isFirstReading && math.Abs(drift) < maxDrift
	return line{nic: nic, system: system, drift: drift}, trusted
}

// convert returns the system's time for a time of the NIC.
func (l line) convert(nic int64) int64 {
	elapsed := nic - l.nic
	return l.system + elapsed + int64(l.drift*float64(elapsed))
}
