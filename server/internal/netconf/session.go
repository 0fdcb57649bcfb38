package netconf

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

const (
	base10 = "urn:ietf:params:netconf:base:1.0"
	base11 = "urn:ietf:params:netconf:base:1.1"
)

// counters are those that RFC 6022 keeps for each session and for all.
type counters struct {
	rpcs, badRPCs, rpcErrors, notifications atomic.Uint32
}

// An ending is the cause with which a session's context ends.
type ending struct {
	reason string // a termination-reason of RFC 6470
	killer uint32
}

func (e ending) Error() string { return e.reason }

type session struct {
	*Server
	by      state.Author
	since   time.Time
	own     counters
	channel ssh.Channel
	ctx     context.Context
	end     context.CancelCauseFunc

	// These belong to the goroutine of run.
	afterReply   func()
	subscription *subscription // from create-subscription

	writeMu sync.Mutex // held for a whole message
	framer  framer
	xml     doc.XMLWriter
}

// newSession returns nil if there are too many.
func (s *Server) newSession(ctx context.Context, by state.Author, channel ssh.Channel) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sessions) >= maxSessions {
		return nil
	}
	s.lastSession++
	by.Session = s.lastSession
	n := &session{Server: s, by: by, since: time.Now(), channel: channel, framer: framer{w: channel}}
	n.ctx, n.end = context.WithCancelCause(ctx)
	n.xml.Writer = bufio.NewWriterSize(&n.framer, 32<<10)
	s.sessions[by.Session] = n
	return n
}

func (s *session) count(which func(*counters) *atomic.Uint32) {
	which(&s.own).Add(1)
	which(&s.counters).Add(1)
}

// send writes one message. It may be called from any goroutine.
func (s *session) send(write func(*doc.XMLWriter)) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.xml.Raw(`<?xml version="1.0" encoding="UTF-8"?>`)
	write(&s.xml)
	return cmp.Or(s.xml.Flush(), s.framer.end())
}

func (s *session) run() {
	context.AfterFunc(s.ctx, func() {
		_, _ = s.channel.SendRequest("exit-status", false, make([]byte, 4))
		_ = s.channel.Close()
	})
	defer s.finish()
	in := bufio.NewReader(s.channel)
	if !s.greet(in) {
		return
	}
	s.Hub.Announce("netconf-session-start", s.by.Describe)
	for s.ctx.Err() == nil {
		message, leave, err := s.receive(in)
		if errors.As(err, new(*tree.Error)) {
			// The next message cannot be found after this one.
			s.count(func(c *counters) *atomic.Uint32 { return &c.badRPCs })
			_ = s.reply(nil, nil, err)
			s.end(ending{reason: "other"})
		}
		if err != nil || s.handle(message, leave) != nil {
			return
		}
	}
}

// receive returns the next message once it is its turn, which lasts until leave
// is called.
func (s *session) receive(in *bufio.Reader) (message []byte, leave func(), err error) {
	var ticket *admission.Ticket
	var limit int
	message, err = readMessage(in, s.framer.chunked, func(length int) error {
		if length <= admission.Small {
			return nil
		}
		if ticket == nil {
			ticket, limit = s.ticket()
		}
		if length > limit {
			return tree.Errorf(tree.TooBig, nil, "the message is larger than %d MiB", limit>>20)
		}
		return ticket.Enter(s.ctx)
	})
	if ticket == nil {
		return message, func() {}, cmp.Or(err, s.ctx.Err())
	}
	if err == nil {
		err = cmp.Or(ticket.Received(s.ctx, len(message)), s.ctx.Err())
	}
	if err != nil {
		ticket.Leave()
	}
	return message, ticket.Leave, err
}

// ticket returns one for a large message, and the limit on its length.
func (s *session) ticket() (_ *admission.Ticket, limit int) {
	if u, _ := s.Users.Lookup(s.by.User); u.Role == users.Admin {
		return s.Gates.Edits.Ticket(), doc.MaxSize
	}
	return s.Gates.Queries.Ticket(), admission.MaxQuery
}

func (s *session) finish() {
	s.end(ending{reason: "dropped"})
	s.Datastore.EndSession(s.by.Session)
	s.mu.Lock()
	delete(s.sessions, s.by.Session)
	s.mu.Unlock()
	e, ok := errors.AsType[ending](context.Cause(s.ctx))
	if !ok {
		e.reason = "dropped"
	}
	if e.reason != "closed" && e.reason != "killed" && e.reason != "bad-hello" {
		s.dropped.Add(1)
	}
	s.Hub.Announce("netconf-session-end", func(b *tree.Builder) {
		s.by.Describe(b)
		if b.Text("termination-reason", e.reason); e.killer != 0 {
			b.Uint("killed-by", uint64(e.killer))
		}
	})
}

// greet exchanges the hellos, and chooses the framing.
func (s *session) greet(in *bufio.Reader) bool {
	defer time.AfterFunc(handshakeTimeout, func() { s.end(ending{reason: "timeout"}) }).Stop()
	err := s.send(func(w *doc.XMLWriter) {
		w.Raw(`<hello xmlns="`, doc.NetconfNamespace, `"><capabilities>`)
		for _, c := range capabilities() {
			w.Element("capability", c)
		}
		w.Raw("</capabilities><session-id>", strconv.FormatUint(uint64(s.by.Session), 10), "</session-id></hello>")
	})
	s.inSessions.Add(1)
	if err != nil {
		return false
	}
	message, leave, err := s.receive(in)
	if err != nil {
		return false
	}
	defer leave()
	offered := map[string]bool{}
	if top, err := doc.ParseXML(message); err == nil && len(top) == 1 && top[0].Name == "hello" && top[0].Child("session-id") == nil {
		if list := top[0].Child("capabilities"); list != nil {
			for _, c := range list.Children {
				offered[strings.TrimSpace(c.Text)] = true
			}
		}
	}
	// Some clients name the base protocol by its XML namespace.
	if s.framer.chunked = offered[base11]; offered[base11] || offered[base10] || offered[doc.NetconfNamespace] {
		return true
	}
	s.badHellos.Add(1)
	s.end(ending{reason: "bad-hello"})
	return false
}
