// Package health tells whether the daemon can measure, for /healthz and for gRPC.
package health

import (
	"context"
	"sync"
	"time"
)

// Deadline is how long a part of the daemon may show no sign of life.
const Deadline = 2 * time.Second

// Checker lets requests that overlap share one check, so that no number of clients
// can keep the packet threads busy. It may be used from any goroutine.
type Checker struct {
	check func(context.Context) error

	mu      sync.Mutex
	current *verdict // of the check that is under way, or nil
}

// A verdict is the result of one check.
type verdict struct {
	reached chan struct{} // closed once err is set
	err     error
}

// NewChecker takes a function such as Agent.CheckHealth.
func NewChecker(check func(context.Context) error) *Checker { return &Checker{check: check} }

// Check returns what is wrong, or nil. It takes up to Deadline.
func (c *Checker) Check() error {
	v, isFirst := c.join()
	if isFirst {
		c.reach(v)
	}
	<-v.reached
	return v.err
}

func (c *Checker) join() (v *verdict, isFirst bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	isFirst = c.current == nil
	if isFirst {
		c.current = &verdict{reached: make(chan struct{})}
	}
	return c.current, isFirst
}

// reach runs the check. It is not the first client's to cancel, as others wait for it.
func (c *Checker) reach(v *verdict) {
	ctx, cancel := context.WithTimeout(context.Background(), Deadline)
	defer cancel()
	v.err = c.check(ctx)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.current = nil
	close(v.reached)
}
