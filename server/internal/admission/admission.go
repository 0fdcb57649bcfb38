// Package admission makes large requests take turns. One takes some twenty
// times its length in memory while it is decoded and carried out.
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

	places = 4
)

// Gates keep those who only read from delaying those who edit.
type Gates struct{ Edits, Queries *Gate }

// NewGates returns the gates that all protocols of a daemon share.
func NewGates() Gates { return Gates{newGate(10 * time.Second), newGate(250 * time.Millisecond)} }

// Gate lets a few requests be received at a time, and one large one be worked
// on. It may be used from any goroutine.
type Gate struct {
	places, turn chan struct{}
	// lease is how long a request that is still arriving keeps its place, so
	// that clients which stall cannot shut out the others.
	lease time.Duration
}

func newGate(lease time.Duration) *Gate {
	return &Gate{make(chan struct{}, places), make(chan struct{}, 1), lease}
}

// Ticket is the way of one request through a Gate, which must end with Leave.
type Ticket struct {
	gate    *Gate
	vacate  func() // nil before Enter
	expiry  *time.Timer
	hasTurn bool
}

// Ticket returns one that holds nothing yet.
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
