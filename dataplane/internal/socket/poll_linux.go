package socket

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/clock"
)

const (
	// The timeouts that poll and epoll are given. A deadline is left to the timer, which is finer.
	waitForever = -1
	doNotWait   = 0

	// longestTimer is some 36 years, and stands in for any later deadline.
	longestTimer time.Duration = 1 << 60
)

// Poller waits in the kernel for sockets, for a time, or for Wake. Only Wake
// may be called from another goroutine.
type Poller struct {
	epoll    int
	timer    int             // a timerfd
	wake     int             // an eventfd
	armed    time.Duration   // the deadline that the timer is set for
	conns    map[int32]*Conn // by descriptor
	events   [BatchSize]unix.EpollEvent
	ready    []*Conn        // what Wait returns
	favorite *Conn          // the socket that is polled outside epoll, or nil
	fds      [2]unix.PollFd // the favorite and epoll
}

// NewPoller returns a Poller with no sockets.
func NewPoller() (*Poller, error) {
	p := &Poller{conns: map[int32]*Conn{}}
	var epollErr, timerErr, wakeErr error
	p.epoll, epollErr = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	p.timer, timerErr = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	p.wake, wakeErr = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	// The timer and the eventfd are edge-triggered, so that neither has to be read.
	watchTimerErr := p.watch(p.timer, unix.EPOLLET)
	watchWakeErr := p.watch(p.wake, unix.EPOLLET)
	if err := errors.Join(epollErr, timerErr, wakeErr, watchTimerErr, watchWakeErr); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Poller) watch(fd int, flags uint32) error {
	event := unix.EpollEvent{Events: unix.EPOLLIN | flags, Fd: int32(fd)}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &event))
}

// Add makes Wait watch c.
func (p *Poller) Add(c *Conn) error {
	p.conns[int32(c.fd)] = c
	return p.watch(c.fd, 0)
}

// Remove undoes Add.
func (p *Poller) Remove(c *Conn) {
	delete(p.conns, int32(c.fd))
	if c == p.favorite {
		p.favorite = nil
	}
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, c.fd, nil)
}

// Favor takes the busiest socket out of epoll, whose callback costs the kernel
// time for every packet. Plain poll costs only while the thread waits.
func (p *Poller) Favor(c *Conn) {
	if c == p.favorite {
		return
	}
	if p.favorite != nil {
		if err := p.watch(p.favorite.fd, 0); err != nil {
			return // it cannot go back into epoll, so it stays the favorite
		}
	}
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, c.fd, nil)
	p.favorite = c
}

// Wait returns the sockets that have packets or feedback, once there are any
// or clock.Mono has reached the deadline.
func (p *Poller) Wait(deadline time.Duration) []*Conn {
	timeout := waitForever
	if remaining := deadline - clock.Mono(); remaining <= 0 {
		timeout = doNotWait
	} else if deadline != p.armed {
		p.armed = deadline
		timer := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(min(remaining, longestTimer)))}
		_ = unix.TimerfdSettime(p.timer, 0, &timer, nil)
	}

	p.ready = p.ready[:0]
	if p.favorite != nil {
		epollIsReady := p.pollFavorite(timeout)
		if !epollIsReady {
			return p.ready
		}
		timeout = doNotWait
	}
	n, err := unix.EpollWait(p.epoll, p.events[:], timeout)
	if errors.Is(err, unix.EINTR) { // as after SIGCONT, when much may be waiting
		n, _ = unix.EpollWait(p.epoll, p.events[:], doNotWait)
	}
	n = max(n, 0) // it is -1 after an error
	for _, e := range p.events[:n] {
		if c := p.conns[e.Fd]; c != nil {
			p.ready = append(p.ready, c)
		}
	}
	return p.ready
}

// pollFavorite waits for the favorite and for epoll at once, and adds the favorite
// to the ready sockets if it is one.
func (p *Poller) pollFavorite(timeout int) (epollIsReady bool) {
	favorite := &p.fds[0]
	epoll := &p.fds[1]
	*favorite = unix.PollFd{Fd: int32(p.favorite.fd), Events: unix.POLLIN}
	*epoll = unix.PollFd{Fd: int32(p.epoll), Events: unix.POLLIN}
	_, _ = unix.Poll(p.fds[:], timeout)
	if favorite.Revents != 0 {
		p.ready = append(p.ready, p.favorite)
	}
	return epoll.Revents != 0
}

// Wake ends the current or the next Wait.
func (p *Poller) Wake() {
	increment := [8]byte{1} // an eventfd takes any 64 bits that are not 0
	_, _ = unix.Write(p.wake, increment[:])
}

// Close releases the Poller, but not its sockets.
func (p *Poller) Close() {
	for _, fd := range []int{p.epoll, p.timer, p.wake} {
		_ = unix.Close(fd)
	}
}
