package users

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/stampd/stampd/server/internal/statedir"
)

// ErrRemoved is the cause with which Supervise ends what a user is doing.
var ErrRemoved = errors.New("the user has been removed")

// removalCheck is how often Supervise looks for its user.
const removalCheck = time.Second

// Directory checks logins against the users of a state directory, which it
// reads again whenever they change. It may be used from any goroutine.
type Directory struct {
	dir      string
	log      *slog.Logger
	logLimit *rate.Limiter // on the warnings about failed logins
	secret   []byte        // the key of the hashes in verified

	// hashing is held while bcrypt runs, so that logins use one core and leave the
	// rest to the probes. It is taken before mu.
	hashing sync.Mutex

	mu      sync.Mutex // guards the rest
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
	d := &Directory{
		dir:      dir,
		log:      log,
		logLimit: rate.NewLimiter(warningsPerSecond, warningBurst),
		secret:   []byte(rand.Text()),
		verified: map[string][]byte{},
		failures: map[string]*rate.Limiter{},
	}
	return d, Update(dir, nil)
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

// Supervise calls end with ErrRemoved soon after a user is removed. It returns
// then, or when the context ends. The caller owns the goroutine that it runs on.
func (d *Directory) Supervise(ctx context.Context, name string, end context.CancelCauseFunc) {
	ticker := time.NewTicker(removalCheck)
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
