// Package netconf serves NETCONF over SSH (RFC 6241, RFC 6242), with
// notifications (RFC 5277) and YANG-Push (RFC 8639 to 8641).
package netconf

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

const (
	// handshakeTimeout bounds the login, and then the wait for a hello.
	handshakeTimeout = 20 * time.Second
	// closeTimeout is how long a client has to close the channel of a session that has ended.
	closeTimeout = 3 * time.Second
	maxSessions  = 128
	maxChannels  = 16 // on one connection
)

// Backend is what a Server serves.
type Backend struct {
	Datastore *datastore.Datastore
	Hub       *state.Hub
	Users     *users.Directory
	Gates     admission.Gates
	Log       *slog.Logger
}

// Server is a NETCONF server.
type Server struct {
	Backend
	config  *ssh.ServerConfig
	state   *tree.Node // what only NETCONF shows
	started time.Time
	ctx     context.Context
	stop    context.CancelFunc

	counters
	inSessions, badHellos, dropped atomic.Uint32

	mu                            sync.Mutex
	sessions                      map[uint32]*session
	subscriptions                 map[uint32]*subscription
	lastSession, lastSubscription uint32
}

// NewServer returns a server whose host keys are in keyDir, where it creates
// them if need be.
func NewServer(b Backend, keyDir string) (*Server, error) {
	s := &Server{Backend: b, started: time.Now(), sessions: map[uint32]*session{}, subscriptions: map[uint32]*subscription{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.state = s.stateTree()
	s.config = &ssh.ServerConfig{
		ServerVersion: "SSH-2.0-stampd",
		MaxAuthTries:  32, // clients try every key that they have first
		PasswordCallback: func(c ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
			_, err := s.Users.Login(c.User(), string(password), c.RemoteAddr())
			return nil, err
		},
		PublicKeyCallback: func(c ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
			if u, _ := s.Users.Lookup(c.User()); !u.HasSSHKey(key) {
				return nil, users.ErrDenied
			}
			return nil, nil
		},
	}
	return s, addHostKeys(s.config, keyDir)
}

// Serve accepts connections until the listener is closed.
func (s *Server) Serve(l net.Listener) error {
	for {
		conn, err := l.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil:
			time.Sleep(100 * time.Millisecond) // out of descriptors, for now
		default:
			go s.serveConn(conn)
		}
	}
}

// Stop ends all sessions.
func (s *Server) Stop() { s.stop() }

func (s *Server) serveConn(tcp net.Conn) {
	ctx, cancel := context.WithCancelCause(s.ctx)
	defer cancel(nil)
	context.AfterFunc(ctx, func() { _ = tcp.Close() })
	// A connection that does not get as far as a session is of no use.
	unused := time.AfterFunc(handshakeTimeout, func() { cancel(nil) })
	conn, channels, requests, err := ssh.NewServerConn(tcp, s.config)
	if err != nil {
		return
	}
	go ssh.DiscardRequests(requests)
	go s.Users.Supervise(ctx, conn.User(), cancel)
	by := state.Author{User: conn.User(), Protocol: "netconf", Address: conn.RemoteAddr().String()}
	var open atomic.Int32
	for offer := range channels {
		if offer.ChannelType() != "session" || open.Load() >= maxChannels {
			_ = offer.Reject(ssh.Prohibited, "only sessions for the netconf subsystem are offered, 16 on a connection")
			continue
		}
		channel, requests, err := offer.Accept()
		if err != nil {
			return
		}
		open.Add(1)
		go func() {
			defer open.Add(-1)
			s.serveChannel(ctx, by, channel, requests, unused, cancel)
		}()
	}
}

func (s *Server) serveChannel(ctx context.Context, by state.Author, channel ssh.Channel, requests <-chan *ssh.Request, unused *time.Timer,
	hangUp context.CancelCauseFunc,
) {
	closed := make(chan struct{})
	defer close(closed)
	var current *session
	for r := range requests {
		var subsystem struct{ Name string }
		if current != nil || r.Type != "subsystem" || ssh.Unmarshal(r.Payload, &subsystem) != nil || subsystem.Name != "netconf" {
			_ = r.Reply(false, nil)
			continue
		}
		current = s.newSession(ctx, by, channel)
		if _ = r.Reply(current != nil, nil); current != nil {
			unused.Stop()
			go current.run()
			// Reads and writes on a channel return only once the client has closed it too.
			context.AfterFunc(current.ctx, func() {
				select {
				case <-closed:
				case <-time.After(closeTimeout):
					hangUp(nil)
				}
			})
		}
	}
}
