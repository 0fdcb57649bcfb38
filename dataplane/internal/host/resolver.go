package host

import (
	"errors"
	"maps"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	hopAge     = time.Second // after which an answer is renewed, while it is still used
	hopExpiry  = time.Minute // after which an answer is no longer used
	maxHops    = 1 << 16     // answers that are kept
	maxLookups = 64          // under way at a time
	// maxRenewals leaves room for the queries that have no answer at all, since
	// renewals are slow for dead neighbours.
	maxRenewals = maxLookups / 2
)

// ErrPending is the error of a lookup that has no answer yet.
var ErrPending = errors.New("the next hop is being looked up")

// Hop is where a packet goes first.
type Hop struct {
	IfIndex int32
	MTU     int
	MAC     net.HardwareAddr // if it was asked for, and the link has addresses
}

// HopQuery asks for the first hop to a destination.
type HopQuery struct {
	Destination netip.Addr // none, to ask only about the interface
	IfIndex     int32      // 0 for any
	WantMAC     bool
}

// Resolver finds hops in the background, so that nobody waits for netlink or
// for a neighbour. The zero value is ready, for any goroutine.
type Resolver struct {
	mu      sync.Mutex
	answers map[HopQuery]*hopAnswer
	lookups int // how many are under way
	closed  bool

	stop       chan struct{}  // Close closes it, to cut the lookups short
	goroutines sync.WaitGroup // one for each lookup

	find func(q HopQuery, stop <-chan struct{}) (Hop, error) // findHop, unless a test has set another
}

type hopAnswer struct {
	hop      Hop
	err      error
	at       time.Time // when it was found; zero until then
	renewing bool      // a lookup is under way
}

// Lookup never blocks. Its error is ErrPending until the first answer is there.
func (r *Resolver) Lookup(q HopQuery) (Hop, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.answers[q]
	if a == nil {
		a = r.newAnswer(q)
	}
	age := time.Since(a.at)
	limit := maxRenewals
	if age > hopExpiry {
		a.err = ErrPending
		limit = maxLookups
	}
	if age > hopAge && !a.renewing && r.lookups < limit && !r.closed {
		r.startLookup(q, a)
	}
	return a.hop, a.err
}

// Close cuts short the lookups that are under way, and waits for them. From
// then on, Lookup starts no more.
func (r *Resolver) Close() {
	r.mu.Lock()
	if !r.closed && r.stop != nil {
		close(r.stop)
	}
	r.closed = true
	r.mu.Unlock()
	r.goroutines.Wait()
}

// newAnswer adds an empty answer. If there are too many, it first forgets all
// those that no lookup is working on.
func (r *Resolver) newAnswer(q HopQuery) *hopAnswer {
	if r.answers == nil {
		r.answers = map[HopQuery]*hopAnswer{}
	}
	if len(r.answers) >= maxHops {
		maps.DeleteFunc(r.answers, func(_ HopQuery, a *hopAnswer) bool { return !a.renewing })
	}
	a := new(hopAnswer)
	r.answers[q] = a
	return a
}

func (r *Resolver) startLookup(q HopQuery, a *hopAnswer) {
	if r.stop == nil {
		r.stop = make(chan struct{})
	}
	if r.find == nil {
		r.find = findHop
	}
	a.renewing = true
	r.lookups++
	r.goroutines.Go(func() { r.renew(q, a) })
}

func (r *Resolver) renew(q HopQuery, a *hopAnswer) {
	hop, err := r.find(q, r.stop)
	r.mu.Lock()
	defer r.mu.Unlock()
	*a = hopAnswer{hop: hop, err: err, at: time.Now()}
	r.lookups--
}
