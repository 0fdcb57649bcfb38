// Package config turns the structs that ygot generates into the plain values
// that sessions and the dataplane work with. It checks what the YANG model
// cannot express, and asks the host nothing.
package config

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/stampd/stampd/agent/internal/history"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/gen"
)

// Change is an edit of the configuration. What it sets must be valid under the
// YANG model.
type Change struct {
	// Set has all the leaves that are outside any list, and the whole of each
	// list entry that is new or has changed.
	Set *gen.Device
	// The keys of the list entries that are gone:
	DeletedTests, DeletedEntries []uint32
	DeletedChains                []string
}

// Error is why a list entry was refused.
type Error struct {
	List, Key string // as in the YANG model
	Err       error
}

func (e *Error) Error() string { return fmt.Sprintf("%s %s: %v", e.List, e.Key, e.Err) }
func (e *Error) Unwrap() error { return e.Err }

var errNilEntry = errors.New("the list entry is nil")

// SessionError blames a sender-test-session.
func SessionError(id uint16, err error) error {
	return &Error{List: "sender-test-session", Key: strconv.Itoa(int(id)), Err: err}
}

// EntryError blames a reflector-test-session.
func EntryError(index uint32, err error) error {
	return &Error{List: "reflector-test-session", Key: strconv.FormatUint(uint64(index), 10), Err: err}
}

// Config is a whole configuration. It is never modified, and shares what an edit
// has not touched with its predecessor: an unchanged session has the same pointer.
type Config struct {
	SenderEnabled      bool
	Sessions           map[uint16]*Session
	Chains             map[string]*dataplane.KeyChain
	HardwareTimestamps []string
	History            history.Limits

	ReflectorEnabled bool
	Entries          map[uint32]*dataplane.Entry
	Reflector        dataplane.ReflectorConfig // has its entries only if enabled
	// ReflectorAddresses has each address that those entries name, and the first to do so.
	ReflectorAddresses map[netip.Addr]uint32
}

// Empty returns the configuration that precedes the first edit.
func Empty() *Config {
	return &Config{
		Sessions: map[uint16]*Session{},
		Chains:   map[string]*dataplane.KeyChain{},
		Entries:  map[uint32]*dataplane.Entry{},
	}
}

// Enables reports whether a session is meant to run.
func (c *Config) Enables(s *Session) bool { return c.SenderEnabled && s.Enabled }

// With returns the configuration after a change. The error is an *Error if one
// list entry is to blame.
func (c *Config) With(change Change) (*Config, error) {
	root := change.Set.GetStamp()
	next := &Config{
		SenderEnabled:      root.GetStampSessionSender().GetSenderEnable(),
		ReflectorEnabled:   root.GetStampSessionReflector().GetReflectorEnable(),
		HardwareTimestamps: root.GetHardwareTimestamps().GetInterface(),
		History:            historyLimits(root.GetHistory()),
		Sessions:           maps.Clone(c.Sessions),
		Chains:             maps.Clone(c.Chains),
		Entries:            maps.Clone(c.Entries),
	}
	if err := next.editSessions(change); err != nil {
		return nil, err
	}
	if err := next.editEntries(change); err != nil {
		return nil, err
	}
	if err := next.editChains(change); err != nil {
		return nil, err
	}
	if err := next.resolveKeys(); err != nil {
		return nil, err
	}
	if err := next.checkTotals(); err != nil {
		return nil, err
	}
	if err := next.setReflector(root.GetStampSessionReflector()); err != nil {
		return nil, err
	}
	return next, nil
}

func historyLimits(c *gen.IETFStamp_Stamp_History) history.Limits {
	return history.Limits{Enabled: c.GetEnable(), MaxAge: seconds(c.GetMaxAge()), MaxSize: int64(c.GetMaxSize())}
}

func (c *Config) editSessions(change Change) error {
	for _, id := range change.DeletedTests {
		delete(c.Sessions, uint16(id))
	}
	sender := change.Set.GetStamp().GetStampSessionSender()
	if sender == nil {
		return nil
	}
	for _, id := range slices.Sorted(maps.Keys(sender.SenderTestSession)) {
		s, err := newSession(sender.SenderTestSession[id])
		if err != nil {
			return SessionError(uint16(id), err)
		}
		c.Sessions[uint16(id)] = s
	}
	return nil
}

// Limits on all sessions together, which keep a slip from taking the host's
// processors or memory.
const (
	maxProbeRate = 1_000_000 // a second
	maxHistory   = 2_000_000 // intervals, of about 700 bytes
)

func (c *Config) checkTotals() error {
	var rate float64
	var intervals int
	for _, s := range c.Sessions {
		intervals += s.HistorySize
		if c.Enables(s) {
			rate += float64(time.Second) / float64(s.Test.Interval)
		}
	}
	const rounding = 0.5 // the sum is not exact
	switch {
	case rate > maxProbeRate+rounding:
		return fmt.Errorf("the sessions would send %.0f probes a second, and the limit is %d; raise their intervals",
			rate, maxProbeRate)
	case intervals > maxHistory:
		return fmt.Errorf("the sessions would keep %d intervals, and the limit is %d; lower history-size",
			intervals, maxHistory)
	}
	return nil
}

func seconds[T uint8 | uint16 | uint32](n T) time.Duration { return time.Duration(n) * time.Second }
