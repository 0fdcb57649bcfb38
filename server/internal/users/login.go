package users

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"net"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/time/rate"
)

// The reasons for which a login fails.
var (
	ErrDenied    = errors.New("the user name or the password is wrong")
	errThrottled = errors.New("too many logins from this address have failed; wait a few seconds")
)

const (
	// failurePause is how long the answer to a wrong password takes.
	failurePause = 500 * time.Millisecond

	// An address may fail failureBurst times at once, and then at a steady rate.
	failureBurst      = 10
	failuresPerSecond = 1
	// maxAddresses limits the addresses whose failures are remembered.
	maxAddresses = 4096

	// The limit on warnings in the log, for all addresses together.
	warningBurst      = 10
	warningsPerSecond = 1

	// nobodysHash stands in for an unknown user's, so that the answer takes as long.
	nobodysHash = "$2a$10$0000000000000000000000u0000000000000000000000000000000"
)

// Login checks a password that has come from the given address.
func (d *Directory) Login(name, password string, from net.Addr) (User, error) {
	u, _ := d.Lookup(name)
	proof := d.proofOf(u.PasswordHash, password)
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

// proofOf returns what is remembered of a good password. It covers the stored hash
// too, so that it stops matching when the user gets a new password.
func (d *Directory) proofOf(hash, password string) []byte {
	mac := hmac.New(sha256.New, d.secret)
	mac.Write([]byte(hash + "\x00" + password))
	return mac.Sum(nil)
}

func (d *Directory) remembers(name string, proof []byte) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return hmac.Equal(d.verified[name], proof)
}

// verify runs bcrypt. It remembers the proof of a good password, and counts a bad
// one against the failures of its address.
func (d *Directory) verify(name, hash, password string, proof []byte, failures *rate.Limiter) bool {
	d.hashing.Lock()
	defer d.hashing.Unlock()
	if d.remembers(name, proof) { // another call has checked it meanwhile
		return true
	}
	if failures.Tokens() < 1 {
		return false
	}
	if hash == "" || len(password) > maxPasswordLength {
		hash = nobodysHash
	}
	if bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) != nil {
		failures.Allow() // takes one token
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.verified[name] = proof
	return true
}

// failuresOf returns a limiter with a token for each failure that an address has
// left. When there are too many addresses, it forgets an arbitrary one.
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
		d.failures[host] = rate.NewLimiter(failuresPerSecond, failureBurst)
	}
	return d.failures[host]
}
