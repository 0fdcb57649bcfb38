package fake

import (
	"slices"
	"syscall"
	"time"

	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/worker"
)

// firstChosenPort is the first port that is handed out for the number 0.
const firstChosenPort = 40000

// A conn is the kernel's side of a socket. The System's lock guards it.
type conn struct {
	*socket.Conn
	thread   *sockets // that waits for it
	packets  []socket.Packet
	feedback []socket.Feedback
	nextID   uint32
}

type network struct{ *System }

func (n network) Listen(o socket.Options, count int) ([]*socket.Conn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if o.Port == 0 {
		o.Port = n.nextPort
		n.nextPort++
	}
	if n.onPort(o.Port, o.IPv6) != nil {
		return nil, syscall.EADDRINUSE
	}
	var conns []*socket.Conn
	for range count {
		c := &socket.Conn{Port: o.Port, IPv6: o.IPv6}
		conns = append(conns, c)
		n.conns = append(n.conns, &conn{Conn: c})
	}
	return conns, nil
}

func (n network) CloseConn(c *socket.Conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	i := slices.Index(n.conns, n.find(c))
	n.conns = slices.Delete(n.conns, i, i+1)
}

func (network) OpenTap() (worker.Tap, error) { return nil, syscall.EPERM }

func (n network) NewSockets() (worker.Sockets, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.threads++
	return &sockets{System: n.System, news: make(chan struct{}, 1)}, nil
}

func (s *System) find(c *socket.Conn) *conn {
	i := slices.IndexFunc(s.conns, func(other *conn) bool { return other.Conn == c })
	if i < 0 {
		panic("a closed socket is used")
	}
	return s.conns[i]
}

// onPort returns the first of the sockets that share a port, or nil.
func (s *System) onPort(port uint16, ipv6 bool) *conn {
	for _, c := range s.conns {
		if c.Port == port && c.IPv6 == ipv6 {
			return c
		}
	}
	return nil
}

// Open returns how many sockets and threads have not been closed.
func (s *System) Open() (conns, threads int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.conns), s.threads
}

// Deliver has an IPv4 packet arrive now, for Address and a port that is open.
func (s *System) Deliver(port uint16, p socket.Packet) {
	p.Data = append(make([]byte, 0, socket.MaxPayload), p.Data...)
	p.Local = Address
	p.IfIndex = IfIndex
	p.Unicast = true
	p.Time = s.Wall()
	p.Source = socket.Kernel
	s.enqueue(port, func(c *conn) { c.packets = append(c.packets, p) })
}

// DeliverFeedback queues a transmit timestamp or an ICMP error on an IPv4 port.
func (s *System) DeliverFeedback(port uint16, f socket.Feedback) {
	s.enqueue(port, func(c *conn) { c.feedback = append(c.feedback, f) })
}

func (s *System) enqueue(port uint16, add func(*conn)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.onPort(port, false)
	add(c)
	c.thread.Wake()
}

// TakeSent returns the packets that were sent since it was last called.
func (s *System) TakeSent() []Sent {
	s.mu.Lock()
	defer s.mu.Unlock()
	sent := s.sent
	s.sent = nil
	return sent
}

// FailSends has each send fail with an error, or none with nil.
func (s *System) FailSends(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sendErr = err
}

// Stall keeps the threads from waking for a time, as a busy host would.
func (s *System) Stall(d time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stallTill = time.Now().Add(d)
}
