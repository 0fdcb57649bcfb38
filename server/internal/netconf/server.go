// Package netconf serves NETCONF over SSH (RFC 6241, RFC 6242), with
// notifications (RFC 5277) and YANG-Push (RFC 8639 to 8641).
//
// A Server has connections, a connection has a session on each of its SSH
// channels, and a session has subscriptions. Each has a context that derives from
// that of its owner, and its goroutines and timers end with that context.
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
	"golang.org/x/time/rate"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

const (
	// handshakeTimeout bounds the login, and then the wait for a hello.
	handshakeTimeout = 20 * time.Second
	// acceptPause is how long Serve waits after an error, such as a lack of descriptors.
	acceptPause = 100 * time.Millisecond
	// stopTimeout is how long Stop waits for work that cannot be interrupted.
	stopTimeout = 100 * time.Millisecond
	// maxAuthTries is high, since clients first try every key that they have.
	maxAuthTries = 32

	// The limit on warnings about hellos in the log, for all clients together.
	warningBurst      = 10
	warningsPerSecond = 1
)

// Backend is what a Server serves.
type Backend struct {
	Datastore *datastore.Datastore
	Hub       *state.Hub
	Users     *users.Directory
	Gates     admission.Gates
	Log       *slog.Logger
}

// Server is a NETCONF server. It may be used from any goroutine.
type Server struct {
	Backend
	config        *ssh.ServerConfig
	state         *tree.Node // what only NETCONF shows
	started       time.Time
	helloWarnings *rate.Limiter

	ctx        context.Context // ends at Stop
	cancel     context.CancelFunc
	goroutines sync.WaitGroup // of all connections, sessions and subscriptions

	// The statistics of RFC 6022.
	totals          counters
	inSessions      atomic.Uint32
	badHellos       atomic.Uint32
	droppedSessions atomic.Uint32

	// mu guards the fields below, and keeps a connection from starting after Stop.
	mu                 sync.Mutex
	sessions           map[uint32]*session
	subscriptions      map[uint32]*subscription // those of RFC 8639
	lastSessionID      uint32
	lastSubscriptionID uint32
}

// NewServer returns a server whose host keys are in keyDir, where it creates
// them if need be.
func NewServer(b Backend, keyDir string) (*Server, error) {
	s := &Server{
		Backend:       b,
		started:       time.Now(),
		helloWarnings: rate.NewLimiter(warningsPerSecond, warningBurst),
		sessions:      map[uint32]*session{},
		subscriptions: map[uint32]*subscription{},
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.state = s.stateTree()
	s.config = &ssh.ServerConfig{
		ServerVersion:     "SSH-2.0-stampd",
		MaxAuthTries:      maxAuthTries,
		PasswordCallback:  s.checkPassword,
		PublicKeyCallback: s.checkPublicKey,
	}
	return s, addHostKeys(s.config, keyDir)
}

func (s *Server) checkPassword(client ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
	_, err := s.Users.Login(client.User(), string(password), client.RemoteAddr())
	return nil, err
}

func (s *Server) checkPublicKey(client ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
	user, _ := s.Users.Lookup(client.User()) // an unknown user has no keys
	if !user.HasSSHKey(key) {
		return nil, users.ErrDenied
	}
	return nil, nil
}

// Serve accepts connections until the listener is closed, which is up to the caller.
func (s *Server) Serve(l net.Listener) error {
	for {
		tcp, err := l.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil:
			time.Sleep(acceptPause)
		default:
			s.startConnection(tcp)
		}
	}
}

func (s *Server) startConnection(tcp net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		_ = tcp.Close()
		return
	}
	s.goroutines.Go(func() { s.serveConnection(tcp) })
}

// Stop ends all connections, sessions and subscriptions, and waits for their
// goroutines. A password check, a commit or a filter cannot be interrupted, so
// after stopTimeout it leaves those to finish by themselves.
func (s *Server) Stop() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()

	ended := make(chan struct{})
	go func() {
		s.goroutines.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-time.After(stopTimeout):
	}
}

// whenDone is context.AfterFunc on a goroutine that Stop waits for. The context
// must derive from the server's.
func (s *Server) whenDone(ctx context.Context, f func()) {
	s.goroutines.Go(func() {
		<-ctx.Done()
		f()
	})
}
