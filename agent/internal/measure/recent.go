package measure

// recentSamples is how far a sample may be overtaken and still find its
// neighbours. It is a power of two.
const recentSamples = 16

// A recent keeps the latest samples by their numbers, for the variation.
type recent[T any] [recentSamples]numbered[T]

type numbered[T any] struct {
	number int64
	sample T
	valid  bool
}

func (r *recent[T]) placeOf(number int64) *numbered[T] { return &r[number&(recentSamples-1)] }

// add calls pair with a sample and each of its neighbours that came before it,
// in the order of their numbers.
func (r *recent[T]) add(number int64, sample T, pair func(first, second T)) {
	if before := r.placeOf(number - 1); before.valid && before.number == number-1 {
		pair(before.sample, sample)
	}
	if after := r.placeOf(number + 1); after.valid && after.number == number+1 {
		pair(sample, after.sample)
	}
	if own := r.placeOf(number); number >= own.number {
		*own = numbered[T]{number: number, sample: sample, valid: true}
	}
}
