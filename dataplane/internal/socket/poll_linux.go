package socket

import (
	"errors"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/clock"
)

// Poller waits in the kernel for sockets, for a time, or for Wake. Only Wake
// may be called from another goroutine.
type Poller struct {
	epoll, timer, wake int
	armed              time.Duration // the deadline that the timer is set for
	conns              map[int32]*Conn
	events             [BatchSize]unix.EpollEvent
	ready              []*Conn
	favorite           *Conn
	fds                [2]unix.PollFd
}

// NewPoller returns a Poller with no sockets.
func NewPoller() (*Poller, error) {
	p := &Poller{conns: map[int32]*Conn{}}
	var errs [3]error
	p.epoll, errs[0] = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	p.timer, errs[1] = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	p.wake, errs[2] = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	// Edge-triggered, so that neither has to be read.
	if err := errors.Join(errors.Join(errs[:]...), p.watch(p.timer, unix.EPOLLET), p.watch(p.wake, unix.EPOLLET)); err != nil {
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
	if delete(p.conns, int32(c.fd)); c == p.favorite {
		p.favorite = nil
	}
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, c.fd, nil)
}

// Favor takes the busiest socket out of epoll, whose callback costs the kernel
// time for every packet. Plain poll costs only while the thread waits.
func (p *Poller) Favor(c *Conn) {
	if c == p.favorite || p.favorite != nil && p.watch(p.favorite.fd, 0) != nil {
		return
	}
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, c.fd, nil)
	p.favorite = c
}

// Wait returns the sockets that have packets or reports, once there are any
// or clock.Mono has reached the deadline.
func (p *Poller) Wait(deadline time.Duration) []*Conn {
	millis := -1
	if timeout := deadline - clock.Mono(); timeout <= 0 {
		millis = 0
	} else if deadline != p.armed {
		p.armed = deadline
		timer := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(min(timeout, 1<<60)))}
		_ = unix.TimerfdSettime(p.timer, 0, &timer, nil)
	}
	if p.ready = p.ready[:0]; p.favorite != nil {
		p.fds = [2]unix.PollFd{{Fd: int32(p.favorite.fd), Events: unix.POLLIN}, {Fd: int32(p.epoll), Events: unix.POLLIN}}
		if _, _ = unix.Poll(p.fds[:], millis); p.fds[0].Revents != 0 {
			p.ready = append(p.ready, p.favorite)
		}
		if millis = 0; p.fds[1].Revents == 0 {
			return p.ready
		}
	}
	n, err := unix.EpollWait(p.epoll, p.events[:], millis)
	if errors.Is(err, unix.EINTR) { // as after SIGCONT, when much may be waiting
		n, _ = unix.EpollWait(p.epoll, p.events[:], 0)
	}
	for _, e := range p.events[:max(n, 0)] {
		if c := p.conns[e.Fd]; c != nil {
			p.ready = append(p.ready, c)
		}
	}
	return p.ready
}

// Wake ends the current or the next Wait.
func (p *Poller) Wake() { _, _ = unix.Write(p.wake, []byte{1, 0, 0, 0, 0, 0, 0, 0}) }

// Close releases the Poller, but not its sockets.
func (p *Poller) Close() {
	for _, fd := range []int{p.epoll, p.timer, p.wake} {
		_ = unix.Close(fd)
	}
}

// Sleep sleeps in the kernel, whose timers are finer than Go's.
func Sleep(d time.Duration) {
	t := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&t, nil)
}

// OwnThread gives the calling goroutine a thread for the rest of its life,
// with exact timers and, given CAP_SYS_NICE, priority over the other threads.
func OwnThread() {
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), -10)
}
