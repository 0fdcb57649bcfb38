package agent

// recentSamples is how far a sample may be overtaken and still find its
// neighbours. It is a power of two.
const recentSamples = 16

// A recent keeps the latest samples by their numbers, for the variation.
type recent[T any] [recentSamples]struct {
	number int64
	sample T
	valid  bool
}

// add calls pair with a sample and each of its neighbours that came before it,
// in the order of their numbers.
func (r *recent[T]) add(number int64, sample T, pair func(first, second T)) {
	if before := &r[(number-1)&(recentSamples-1)]; before.valid && before.number == number-1 {
		pair(before.sample, sample)
	}
	if after := &r[(number+1)&(recentSamples-1)]; after.valid && after.number == number+1 {
		pair(sample, after.sample)
	}
	if own := &r[number&(recentSamples-1)]; number >= own.number {
		own.number, own.sample, own.valid = number, sample, true
	}
}
