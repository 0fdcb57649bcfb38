package sketch

import "math/bits"

// Values are counted in buckets, by their distance from the nearer of two
// anchors: 0, and the base. A bucket is 1/64 of an octave wide, so its middle
// is within 0.8 % of anything in it. The keys of the buckets are in the order
// of their values.
const (
	subBits = 6
	span    = 1 << 13  // the keys of the buckets on both sides of one anchor
	zeroKey = 2 * span // the key of the value 0
)

// keyOf returns the key of the bucket that a value is in.
func keyOf(value, base int64) uint16 {
	anchorKey := int64(zeroKey)
	distance := value
	if abs(value-base) < abs(value) {
		anchorKey += sign(base) * span
		distance = value - base
	}
	droppedBits := max(bits.Len64(uint64(abs(distance)))-subBits-1, 0)
	bucket := int64(droppedBits)<<subBits + abs(distance)>>droppedBits
	return uint16(anchorKey + sign(distance)*bucket)
}

// valueOf returns the middle of a bucket.
func valueOf(key uint16, base int64) int64 {
	bucket := int64(key) - zeroKey
	var anchor int64
	if abs(bucket) > span/2 {
		bucket -= sign(base) * span
		anchor = base
	}
	droppedBits := max(abs(bucket)>>subBits-1, 0)
	start := (abs(bucket) - droppedBits<<subBits) << droppedBits
	width := int64(1) << droppedBits
	return anchor + sign(bucket)*(start+width/2)
}

// fineBits makes the steps of the fine grid 1/512 of an octave.
const fineBits = 9

// onFineGrid returns the middle of the fine step that a value is in.
func onFineGrid(value, base int64) int64 {
	var anchor int64
	if abs(value-base) < abs(value) {
		anchor = base
	}
	distance := abs(value - anchor)
	droppedBits := max(bits.Len64(uint64(distance))-fineBits-1, 0)
	width := int64(1) << droppedBits
	return anchor + sign(value-anchor)*(distance-distance%width+width/2)
}

func abs(v int64) int64 { return max(v, -v) }

func sign(v int64) int64 { return min(max(v, -1), 1) }
