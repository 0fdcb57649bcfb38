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
	hopExpiry  = time.Minute
	maxHops    = 1 << 16
	maxLookups = 64 // at a time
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
	lookups int
}

type hopAnswer struct {
	hop  Hop
	err  error
	at   time.Time
	busy bool
}

// Lookup never blocks. Its error is ErrPending until the first answer is there.
func (r *Resolver) Lookup(q HopQuery) (Hop, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.answers[q]
	if a == nil {
		if r.answers == nil {
			r.answers = map[HopQuery]*hopAnswer{}
		} else if len(r.answers) >= maxHops {
			maps.DeleteFunc(r.answers, func(_ HopQuery, a *hopAnswer) bool { return !a.busy })
		}
		a = new(hopAnswer)
		r.answers[q] = a
	}
	age := time.Since(a.at)
	// Renewals, which are slow for dead neighbours, leave room for those who wait.
	limit := maxLookups / 2
	if age > hopExpiry {
		a.err, limit = ErrPending, maxLookups
	}
	if age > hopAge && !a.busy && r.lookups < limit {
		a.busy = true
		r.lookups++
		go r.renew(q, a)
	}
	return a.hop, a.err
}

func (r *Resolver) renew(q HopQuery, a *hopAnswer) {
	hop, err := findHop(q)
	r.mu.Lock()
	defer r.mu.Unlock()
	*a = hopAnswer{hop: hop, err: err, at: time.Now()}
	r.lookups--
}

// Addresses returns the set of the host's own addresses.
func Addresses() map[netip.Addr]bool {
	all := map[netip.Addr]bool{}
	list, _ := net.InterfaceAddrs() // without the list, none is ours
	for _, a := range list {
		if p, err := netip.ParsePrefix(a.String()); err == nil {
			all[p.Addr()] = true
		}
	}
	return all
}
