// Package phc converts the receive timestamps of NICs to the system clock.
package phc

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

const (
	tick = 125 * time.Millisecond
	// maxLead bounds how long before the kernel a NIC can have seen a packet.
	maxLead = 50 * time.Millisecond
	// maxDrift is beyond any oscillator, so that more means a step of one clock.
	maxDrift = 1e-3
)

// A line maps a NIC's clock to the system's, near the last reading of both.
type line struct {
	nic, system int64
	drift       float64
}

// next returns the line through a new reading, and whether it can be trusted.
func (l line) next(nic, system int64) (line, bool) {
	drift := float64((system-l.system)-(nic-l.nic)) / float64(nic-l.nic)
	return line{nic, system, drift}, l.nic != 0 && drift < maxDrift && drift > -maxDrift
}

func (l line) convert(nic int64) int64 {
	return l.system + nic - l.nic + int64(l.drift*float64(nic-l.nic))
}

// Clocks follows the clocks of some interfaces. The zero value follows none.
// Its methods may be called from any goroutine.
type Clocks struct {
	lines atomic.Pointer[map[int32]line]

	mu      sync.Mutex
	devices map[string]*device
	timer   *time.Timer
}

type device struct {
	nic
	line    line
	err     error
	retryAt time.Time
}

// Follow switches hardware timestamps on for the interfaces, and uses no others.
func (c *Clocks) Follow(names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.devices = host.PerInterface(names, c.devices, (*device).close)
	c.read()
}

func (c *Clocks) read() {
	lines := map[int32]line{}
	for name, d := range c.devices {
		if d.update(name) {
			lines[d.index] = d.line
		}
	}
	if c.lines.Store(&lines); c.timer != nil {
		c.timer.Stop()
	}
	if len(c.devices) > 0 {
		c.timer = time.AfterFunc(tick, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.read()
		})
	}
}

func (d *device) update(name string) (usable bool) {
	if d.index == 0 {
		if time.Now().Before(d.retryAt) {
			return false
		}
		if d.retryAt, d.err = time.Now().Add(2*time.Second), d.open(name); d.err != nil {
			return false
		}
	}
	nic, system, err := d.sample()
	if d.err = err; err != nil {
		d.close()
		return false
	}
	d.line, usable = d.line.next(nic, system)
	return usable
}

// Errors returns for each interface why its clock is not used, or nil.
func (c *Clocks) Errors() map[string]error {
	c.mu.Lock()
	defer c.mu.Unlock()
	all := map[string]error{}
	for name, d := range c.devices {
		all[name] = d.err
	}
	return all
}

// Improve gives packets the time of their NIC, where that is plausible.
func (c *Clocks) Improve(packets []socket.Packet) {
	lines := c.lines.Load()
	if lines == nil || len(*lines) == 0 {
		return
	}
	for i := range packets {
		p := &packets[i]
		if l, ok := (*lines)[p.IfIndex]; ok && p.NICTime != 0 && p.Source == socket.Kernel {
			if t := l.convert(p.NICTime); t <= p.Time && p.Time-t < int64(maxLead) {
				p.Time, p.Source = t, socket.Hardware
			}
		}
	}
}
