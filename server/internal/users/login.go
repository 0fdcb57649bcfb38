package users

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/time/rate"

	"github.com/stampd/stampd/server/internal/statedir"
)

// The reasons for which a login fails or ends.
var (
	ErrDenied    = errors.New("the user name or the password is wrong")
	errThrottled = errors.New("too many logins from this address have failed; wait a few seconds")
	ErrRemoved   = errors.New("the user has been removed")
)

const (
	// failurePause is how long the answer to a wrong password takes.
	failurePause = 500 * time.Millisecond
	// An address may fail this often at once, and then once a second.
	failureBurst = 10
	maxAddresses = 4096
	// nobodysHash stands in for an unknown user's, so that the answer takes as long.
	nobodysHash = "$2a$10$0000000000000000000000u0000000000000000000000000000000"
)

// Directory checks logins against the users of a state directory, which it
// reads again whenever they change. It may be used from any goroutine.
type Directory struct {
	dir      string
	log      *slog.Logger
	logLimit *rate.Limiter
	hashing  sync.Mutex // logins may use one core, and leave the rest to the probes
	secret   []byte

	mu      sync.Mutex
	version statedir.Version
	users   map[string]User
	// gNMI sends the password with every call, so the last good one of each
	// user is remembered, as a keyed hash.
	verified map[string][]byte
	failures map[string]*rate.Limiter // by address
}

// Open returns the users of a state directory, after creating admin if there
// is no user file yet.
func Open(dir string, log *slog.Logger) (*Directory, error) {
	return &Directory{
		dir: dir, log: log, logLimit: rate.NewLimiter(1, 10), secret: []byte(rand.Text()),
		verified: map[string][]byte{}, failures: map[string]*rate.Limiter{},
	}, Update(dir, nil)
}

// Lookup returns a user as the file has it now.
func (d *Directory) Lookup(name string) (User, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.version.Changed(filepath.Join(d.dir, fileName)) {
		users, err := Read(d.dir)
		if err != nil {
			d.log.Error("keeping the users as they were", "cause", err)
		} else {
			d.users = users
		}
	}
	u, ok := d.users[name]
	return u, ok
}

// Login checks a password that has come from the given address.
func (d *Directory) Login(name, password string, from net.Addr) (User, error) {
	u, _ := d.Lookup(name)
	mac := hmac.New(sha256.New, d.secret)
	mac.Write([]byte(u.PasswordHash + "\x00" + password))
	proof := mac.Sum(nil)
	failures := d.failuresOf(from)
	// Even the right password is refused now, or guesses would go on at full speed.
	if failures.Tokens() < 1 {
		time.Sleep(failurePause)
		return User{}, errThrottled
	}
	if d.remembers(name, proof) || d.verify(name, u.PasswordHash, password, proof, failures) {
		return u, nil
	}
	if d.logLimit.Allow() {
		if u.Role == "" {
			name = "(unknown)" // it may be a password in the wrong field
		}
		d.log.Warn("login failed", "user", name, "from", from.String())
	}
	time.Sleep(failurePause)
	return User{}, ErrDenied
}

func (d *Directory) remembers(name string, proof []byte) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return hmac.Equal(d.verified[name], proof)
}

func (d *Directory) verify(name, hash, password string, proof []byte, failures *rate.Limiter) bool {
	d.hashing.Lock()
	defer d.hashing.Unlock()
	if d.remembers(name, proof) { // another call has checked it meanwhile
		return true
	}
	if failures.Tokens() < 1 {
		return false
	}
	if hash == "" || len(password) > 72 {
		hash = nobodysHash
	}
	if bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) != nil {
		failures.Allow()
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.verified[name] = proof
	return true
}

func (d *Directory) failuresOf(from net.Addr) *rate.Limiter {
	host, _, _ := net.SplitHostPort(from.String())
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.failures[host] == nil {
		for other := range d.failures {
			if len(d.failures) < maxAddresses {
				break
			}
			delete(d.failures, other)
		}
		d.failures[host] = rate.NewLimiter(1, failureBurst)
	}
	return d.failures[host]
}

// Supervise calls end with ErrRemoved soon after a user is removed. It returns
// then, or when the context ends.
func (d *Directory) Supervise(ctx context.Context, name string, end context.CancelCauseFunc) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if _, ok := d.Lookup(name); !ok {
				end(ErrRemoved)
				return
			}
		}
	}
}
