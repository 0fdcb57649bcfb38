package fake

import (
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/worker"
)

// sockets are the worker.Sockets of one thread.
type sockets struct {
	*System
	news       chan struct{}
	stagedConn *socket.Conn
	staged     []*socket.Packet
}

func (*sockets) OwnThread()                   {}
func (*sockets) Favor(*socket.Conn)           {}
func (*sockets) UpdateOverflows(*socket.Conn) {}
func (*sockets) Ready(int)                    {}

func (s *sockets) Add(c *socket.Conn) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.find(c).thread = s
	return nil
}

func (s *sockets) Remove(c *socket.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.find(c).thread = nil
}

func (s *sockets) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.threads--
}

func (s *sockets) Wake() {
	select {
	case s.news <- struct{}{}:
	default:
	}
}

func (s *sockets) Wait(deadline time.Duration) []*socket.Conn {
	if len(s.readable()) == 0 {
		var timeout <-chan time.Time
		if deadline != worker.Never {
			timeout = time.After(time.Until(s.boot.Add(deadline)))
		}
		select {
		case <-s.news:
		case <-timeout:
		}
	}
	s.mu.Lock()
	stall := time.Until(s.stallTill)
	s.mu.Unlock()
	time.Sleep(stall)
	return s.readable()
}

func (s *sockets) readable() []*socket.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	var ready []*socket.Conn
	for _, c := range s.conns {
		if c.thread == s && len(c.packets)+len(c.feedback) > 0 {
			ready = append(ready, c.Conn)
		}
	}
	return ready
}

func (s *sockets) Read(c *socket.Conn) []socket.Packet {
	s.mu.Lock()
	defer s.mu.Unlock()
	return takeBatch(&s.find(c).packets)
}

func (s *sockets) Feedback(c *socket.Conn) []socket.Feedback {
	s.mu.Lock()
	defer s.mu.Unlock()
	return takeBatch(&s.find(c).feedback)
}

func takeBatch[T any](queue *[]T) []T {
	n := min(len(*queue), socket.BatchSize)
	batch := (*queue)[:n]
	*queue = (*queue)[n:]
	return batch
}

func (s *sockets) Stage(c *socket.Conn, packets []*socket.Packet) {
	s.stagedConn = c
	s.staged = packets
}

func (s *sockets) Send(from, to int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.find(s.stagedConn)
	for _, p := range s.staged[from:to] {
		p.ID = c.nextID
		c.nextID++
		p.Err = s.sendErr
		if p.Err == nil {
			sent := Sent{Packet: *p, Port: c.Port, At: time.Now()}
			sent.Data = slices.Clone(p.Data)
			s.sent = append(s.sent, sent)
		}
	}
}
