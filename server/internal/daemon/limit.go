package daemon

import (
	"log/slog"
	"net"
	"sync"

	"golang.org/x/time/rate"
)

// Limits on the connections to one listener. That for an address keeps one
// host from shutting out all others.
const (
	maxConnections = 1024
	maxFromAddress = 256
)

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
	return &limitedListener{Listener: l, log: log, logLimit: rate.NewLimiter(0.1, 1), counts: map[string]int{}}
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
		if l.count(from, 1) {
			return &countedConn{conn, sync.OnceFunc(func() { l.count(from, -1) })}, nil
		}
		if _ = conn.Close(); l.logLimit.Allow() {
			l.log.Warn("too many connections", "listener", l.Addr().String(), "from", from, "limit", maxConnections, "limit-per-address", maxFromAddress)
		}
	}
}

func (l *limitedListener) count(from string, n int) (admitted bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.total+n > maxConnections || l.counts[from]+n > maxFromAddress {
		return false
	}
	l.total += n
	if l.counts[from] += n; l.counts[from] == 0 {
		delete(l.counts, from)
	}
	return true
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
