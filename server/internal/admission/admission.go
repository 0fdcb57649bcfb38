// Package admission makes large requests take turns. One takes some twenty
// times its length in memory while it is decoded and carried out.
//
// A request needs one of a few places at a gate while it arrives. If it turns out
// to be large, it then needs the gate's only turn:
//
//	ticket := gate.Ticket()
//	defer ticket.Leave()
//	ticket.Enter(ctx)            // waits for a place; now read the request
//	ticket.Received(ctx, length) // waits for the turn; now decode it and carry it out
package admission

import (
	"context"
	"sync"
	"time"
)

const (
	// Small is the length up to which a request needs no turn.
	Small = 64 << 10
	// MaxQuery is the limit on the length of a request that cannot be an edit.
	MaxQuery = 1 << 20

	// places is how many requests may be arriving at one gate.
	places = 4

	editLease  = 10 * time.Second
	queryLease = 250 * time.Millisecond
)

// Gates keep those who only read from delaying those who edit.
type Gates struct{ Edits, Queries *Gate }

// NewGates returns the gates that all protocols of a daemon share.
func NewGates() Gates {
	return Gates{Edits: newGate(editLease), Queries: newGate(queryLease)}
}

// Gate lets a few requests be received at a time, and one large one be worked
// on. It may be used from any goroutine.
type Gate struct {
	places chan struct{} // a semaphore
	turn   chan struct{} // a semaphore of one
	// lease is how long a request that is still arriving keeps its place, so
	// that clients which stall cannot shut out the others.
	lease time.Duration
}

func newGate(lease time.Duration) *Gate {
	return &Gate{places: make(chan struct{}, places), turn: make(chan struct{}, 1), lease: lease}
}

// Ticket is the way of one request through a Gate, which must end with Leave.
// It is for one goroutine.
type Ticket struct {
	gate    *Gate
	vacate  func()      // gives up the place, once; nil before Enter
	expiry  *time.Timer // calls vacate when the lease is over; Leave stops it
	hasTurn bool
}

// Ticket returns a ticket that holds nothing yet.
func (g *Gate) Ticket() *Ticket { return &Ticket{gate: g} }

// Enter waits until the request may be received. Further calls do nothing.
func (t *Ticket) Enter(ctx context.Context) error {
	if t.vacate != nil {
		return nil
	}
	if err := acquire(ctx, t.gate.places); err != nil {
		return err
	}
	t.vacate = sync.OnceFunc(func() { <-t.gate.places })
	t.expiry = time.AfterFunc(t.gate.lease, t.vacate)
	return nil
}

// Received waits until a request of the given length may be decoded.
func (t *Ticket) Received(ctx context.Context, length int) error {
	if length <= Small {
		t.Leave()
		return nil
	}
	if t.expiry != nil {
		t.expiry.Stop()
	}
	err := acquire(ctx, t.gate.turn)
	t.hasTurn = err == nil
	return err
}

// Leave gives up all that the ticket holds. It is due before the reply is sent,
// since the client may not read that.
func (t *Ticket) Leave() {
	if t.vacate != nil {
		t.expiry.Stop()
		t.vacate()
	}
	if t.hasTurn {
		t.hasTurn = false
		<-t.gate.turn
	}
}

func acquire(ctx context.Context, semaphore chan struct{}) error {
	select {
	case semaphore <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
