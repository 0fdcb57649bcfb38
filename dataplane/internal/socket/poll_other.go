//go:build !linux

package socket

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/clock"
)

// Poller waits for sockets, for a time, or for Wake.
type Poller struct {
	wake  [2]int // the ends of a pipe: Wait reads the first, and Wake writes the second
	conns map[*Conn]bool
}

// NewPoller returns a Poller with no sockets.
func NewPoller() (*Poller, error) {
	p := &Poller{conns: map[*Conn]bool{}}
	err := unix.Pipe(p.wake[:])
	return p, err
}

// Add makes Wait watch c.
func (p *Poller) Add(c *Conn) error {
	p.conns[c] = true
	return nil
}

// Favor does nothing.
func (*Poller) Favor(*Conn) {}

// Remove undoes Add.
func (p *Poller) Remove(c *Conn) { delete(p.conns, c) }

// Wait returns the sockets that have packets, once there are any or clock.Mono
// has reached the deadline.
func (p *Poller) Wait(deadline time.Duration) (ready []*Conn) {
	var conns []*Conn
	var fds []unix.PollFd // one for each of conns, and then the pipe
	for c := range p.conns {
		conns = append(conns, c)
		fds = append(fds, unix.PollFd{Fd: int32(c.fd), Events: unix.POLLIN})
	}
	fds = append(fds, unix.PollFd{Fd: int32(p.wake[0]), Events: unix.POLLIN})

	wait := max(deadline-clock.Mono(), 0)
	wait = min(wait, time.Hour)
	millis := (wait + time.Millisecond - 1) / time.Millisecond // rounded up
	_, _ = unix.Poll(fds, int(millis))

	if pipe := fds[len(conns)]; pipe.Revents != 0 {
		var wakes [64]byte
		_, _ = unix.Read(p.wake[0], wakes[:])
	}
	for i, c := range conns {
		if fds[i].Revents != 0 {
			ready = append(ready, c)
		}
	}
	return ready
}

// Wake ends the current or the next Wait.
func (p *Poller) Wake() { _, _ = unix.Write(p.wake[1], []byte{1}) }

// Close releases the Poller, but not its sockets.
func (p *Poller) Close() {
	_ = unix.Close(p.wake[0])
	_ = unix.Close(p.wake[1])
}

// Sleep sleeps.
func Sleep(d time.Duration) { time.Sleep(d) }

// OwnThread does nothing.
func OwnThread() {}
