package admission

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestStalledRequestsLoseTheirPlaces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate, start := newGate(time.Second), time.Now()
		for range places + 1 {
			ticket := gate.Ticket()
			if err := ticket.Enter(t.Context()); err != nil {
				t.Fatal(err)
			}
			defer ticket.Leave()
		}
		if waited := time.Since(start); waited != time.Second {
			t.Errorf("the last has waited %v", waited)
		}
	})
}

func TestOnlyLargeRequestsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := newGate(time.Second)
		admitted := func(ticket *Ticket, length int) bool {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			return ticket.Received(ctx, length) == nil
		}
		first := gate.Ticket()
		if !admitted(first, Small+1) || admitted(gate.Ticket(), Small+1) || !admitted(gate.Ticket(), Small) {
			t.Error("it is not one large request and any small one")
		}
		if first.Leave(); !admitted(gate.Ticket(), Small+1) {
			t.Error("the turn is not passed on")
		}
	})
}
