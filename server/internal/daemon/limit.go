package daemon

import (
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// Limits on the connections to one listener. That for an address keeps one
// host from shutting out all others.
const (
	maxConnections = 1024
	maxFromAddress = 256
)

// refusalLogInterval is the least time between two warnings of one listener.
const refusalLogInterval = 10 * time.Second

// A limitedListener closes the connections beyond the limits at once, where
// leaving them in the backlog would have their clients hang.
type limitedListener struct {
	net.Listener
	log      *slog.Logger
	logLimit *rate.Limiter

	mu     sync.Mutex
	total  int
	counts map[string]int // by address
}

func limited(l net.Listener, log *slog.Logger) net.Listener {
	return &limitedListener{
		Listener: l,
		log:      log,
		logLimit: rate.NewLimiter(rate.Every(refusalLogInterval), 1),
		counts:   map[string]int{},
	}
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
		if l.admit(from) {
			release := sync.OnceFunc(func() { l.release(from) })
			return &countedConn{Conn: conn, release: release}, nil
		}
		_ = conn.Close()
		if l.logLimit.Allow() {
			l.log.Warn("too many connections", "listener", l.Addr().String(), "from", from,
				"limit", maxConnections, "limit-per-address", maxFromAddress)
		}
	}
}

// admit counts a connection from an address, unless a limit has been reached.
func (l *limitedListener) admit(from string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.total >= maxConnections || l.counts[from] >= maxFromAddress {
		return false
	}
	l.total++
	l.counts[from]++
	return true
}

func (l *limitedListener) release(from string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total--
	l.counts[from]--
	if l.counts[from] == 0 {
		delete(l.counts, from)
	}
}

// A countedConn counts against the limits until it is first closed.
type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
