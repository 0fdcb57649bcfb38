package netconf

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	maxSessions     = 128
	writeBufferSize = 32 << 10
)

// The values of termination-reason in RFC 6470.
const (
	reasonClosed   = "closed"
	reasonKilled   = "killed"
	reasonDropped  = "dropped"
	reasonTimeout  = "timeout"
	reasonBadHello = "bad-hello"
	reasonOther    = "other"
)

// An ending is the cause with which a session's context ends.
type ending struct {
	reason   string
	killedBy uint32 // the ID of the session that has sent kill-session, or 0
	refusal  error  // what the client is told before the channel closes, or nil
}

func (e ending) Error() string { return e.reason }

// A session is a NETCONF session on one SSH channel.
type session struct {
	*Server
	by          state.Author
	loginTime   time.Time
	counters    counters
	channel     ssh.Channel
	hasTerminal bool // the client has asked for one
	ctx         context.Context
	end         context.CancelCauseFunc // ends ctx; the first cause counts

	// These belong to the goroutine of run.
	afterReply   func()        // set by an operation, and called once its reply is sent
	subscription *subscription // from create-subscription

	writeMu sync.Mutex // guards the two below, and is held for a whole message
	framer  framer
	xml     doc.XMLWriter
}

// newSession returns nil if there are too many.
func (s *Server) newSession(ctx context.Context, by state.Author, channel ssh.Channel, hasTerminal bool) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sessions) >= maxSessions {
		return nil
	}
	s.lastSessionID++
	by.Session = s.lastSessionID
	created := &session{
		Server:      s,
		by:          by,
		loginTime:   time.Now(),
		channel:     channel,
		hasTerminal: hasTerminal,
		framer:      framer{w: channel},
	}
	created.ctx, created.end = context.WithCancelCause(ctx)
	created.xml.Writer = bufio.NewWriterSize(&created.framer, writeBufferSize)
	s.sessions[by.Session] = created
	return created
}

// run answers RPCs, one at a time (RFC 6241, section 4.5), until the session ends.
func (s *session) run() {
	s.whenDone(s.ctx, s.closeChannel)
	defer s.finish()
	in := bufio.NewReader(s.channel)
	if s.hasTerminal {
		in = bufio.NewReader(&keyboard{in: in})
	}
	if ok := s.exchangeHellos(in); !ok {
		return
	}
	s.Hub.Announce("netconf-session-start", s.by.Describe)
	for s.ctx.Err() == nil {
		message, endTurn, err := s.receive(in)
		if _, refused := errors.AsType[*tree.Error](err); refused {
			// After bad framing or a message that is too big, the start of the next
			// message cannot be found.
			s.count(inBadRPCs)
			_ = s.reply(nil, nil, err)
			s.end(ending{reason: reasonOther})
		}
		if err != nil {
			return
		}
		if err := s.handle(message, endTurn); err != nil {
			return
		}
	}
}

// closeChannel tells the client that the subsystem has exited: with status 0, or
// with a refusal and status 1.
func (s *session) closeChannel() {
	exit := struct{ Status uint32 }{Status: 0}
	if cause, _ := errors.AsType[ending](context.Cause(s.ctx)); cause.refusal != nil {
		s.explain(cause.refusal)
		exit.Status = 1
	}
	_, _ = s.channel.SendRequest("exit-status", false, ssh.Marshal(exit))
	_ = s.channel.Close()
}

// explain sends a refusal both as an rpc-error, which a library reads, and to the
// standard error, which ssh shows even when its output goes to a file.
func (s *session) explain(refusal error) {
	_ = s.reply(nil, nil, refusal)
	line := "stampd: " + refusal.Error() + "\n"
	if s.hasTerminal {
		line = "\r\nstampd: " + refusal.Error() + "\r\n" // the client's terminal is raw
	}
	_, _ = io.WriteString(s.channel.Stderr(), line)
}

// finish frees what the session holds, and announces its end.
func (s *session) finish() {
	s.end(ending{reason: reasonDropped}) // unless it has ended for another reason
	s.Datastore.EndSession(s.by.Session)
	s.mu.Lock()
	delete(s.sessions, s.by.Session)
	s.mu.Unlock()

	cause, ok := errors.AsType[ending](context.Cause(s.ctx))
	if !ok {
		cause.reason = reasonDropped // the connection has ended first
	}
	if cause.reason != reasonClosed && cause.reason != reasonKilled && cause.reason != reasonBadHello {
		s.droppedSessions.Add(1)
	}
	s.Hub.Announce("netconf-session-end", func(b *tree.Builder) {
		s.by.Describe(b)
		b.Text("termination-reason", cause.reason)
		if cause.killedBy != 0 {
			b.Uint("killed-by", uint64(cause.killedBy))
		}
	})
}

// closeSession follows RFC 6241, section 7.8.
func (s *session) closeSession(*input) (body, error) {
	s.Datastore.EndSession(s.by.Session)
	s.afterReply = func() { s.end(ending{reason: reasonClosed}) }
	return nil, nil
}

// killSession follows RFC 6241, section 7.9.
func (s *session) killSession(in *input) (body, error) {
	id := in.number(in.need(in.Element, "session-id"), 1)
	s.mu.Lock()
	victim := s.sessions[id]
	s.mu.Unlock()
	if victim == nil || victim == s {
		in.fail(tree.InvalidValue, "session-id", "%d is not the session-id of another session", id)
		return nil, in.err
	}
	victim.end(ending{reason: reasonKilled, killedBy: s.by.Session})
	s.Datastore.EndSession(id)
	s.Log.Info("session killed", "session", id, "by", s.by.User)
	return nil, nil
}
