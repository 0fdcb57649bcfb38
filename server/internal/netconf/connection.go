package netconf

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/stampd/stampd/server/internal/state"
)

const (
	maxChannels = 16 // on one connection
	// closeTimeout is how long a client has to close the channel of a session that has ended.
	closeTimeout = 3 * time.Second
)

// A connection is an SSH connection whose user has logged in.
type connection struct {
	server *Server
	by     state.Author
	ctx    context.Context
	hangUp context.CancelCauseFunc // ends ctx, which closes the socket
	// unusedTimer hangs up unless a session starts in time.
	unusedTimer  *time.Timer
	openChannels atomic.Int32
}

// serveConnection returns when the connection is over.
func (s *Server) serveConnection(tcp net.Conn) {
	ctx, hangUp := context.WithCancelCause(s.ctx)
	defer hangUp(nil)
	s.whenDone(ctx, func() { _ = tcp.Close() })
	unusedTimer := time.AfterFunc(handshakeTimeout, func() { hangUp(nil) })
	defer unusedTimer.Stop()

	conn, offers, requests, err := ssh.NewServerConn(tcp, s.config)
	if err != nil {
		return
	}
	s.goroutines.Go(func() { ssh.DiscardRequests(requests) })
	s.goroutines.Go(func() { s.Users.Supervise(ctx, conn.User(), hangUp) })
	c := &connection{
		server:      s,
		by:          state.Author{User: conn.User(), Protocol: "netconf", Address: conn.RemoteAddr().String()},
		ctx:         ctx,
		hangUp:      hangUp,
		unusedTimer: unusedTimer,
	}
	c.acceptChannels(offers)
}

func (c *connection) acceptChannels(offers <-chan ssh.NewChannel) {
	for offer := range offers {
		if offer.ChannelType() != "session" || c.openChannels.Load() >= maxChannels {
			_ = offer.Reject(ssh.Prohibited, "only sessions for the netconf subsystem are offered, 16 on a connection")
			continue
		}
		channel, requests, err := offer.Accept()
		if err != nil {
			return
		}
		c.openChannels.Add(1)
		c.server.goroutines.Go(func() {
			defer c.openChannels.Add(-1)
			c.serveChannel(channel, requests)
		})
	}
}

// serveChannel starts a session when the client asks for the netconf subsystem.
// It returns when the channel is closed.
func (c *connection) serveChannel(channel ssh.Channel, requests <-chan *ssh.Request) {
	closed := make(chan struct{})
	defer close(closed)
	hasSession := false
	hasTerminal := false
	for request := range requests {
		switch {
		case request.Type == "pty-req" && !hasSession:
			hasTerminal = true
			_ = request.Reply(true, nil)
		case request.Type == "window-change" || request.Type == "env":
			_ = request.Reply(true, nil) // neither has a bearing on NETCONF
		case asksForNetconf(request) && !hasSession:
			session := c.server.newSession(c.ctx, c.by, channel, hasTerminal)
			hasSession = session != nil
			_ = request.Reply(hasSession, nil)
			if hasSession {
				c.unusedTimer.Stop()
				c.server.goroutines.Go(session.run)
				c.server.whenDone(session.ctx, func() { c.hangUpUnless(closed) })
			}
		default:
			_ = request.Reply(false, nil)
		}
	}
}

func asksForNetconf(request *ssh.Request) bool {
	if request.Type != "subsystem" {
		return false
	}
	var subsystem struct{ Name string }
	err := ssh.Unmarshal(request.Payload, &subsystem)
	return err == nil && subsystem.Name == "netconf"
}

// hangUpUnless ends the connection if a channel is not closed in time. Reads and
// writes on a channel return only once the client has closed it too, so a frozen
// client would otherwise keep a session that has ended.
func (c *connection) hangUpUnless(closed <-chan struct{}) {
	select {
	case <-closed:
	case <-time.After(closeTimeout):
		c.hangUp(nil)
	}
}
