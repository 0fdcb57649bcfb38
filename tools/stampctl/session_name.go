package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

// errNoSession begins the error for what is neither the ID nor the name of a session.
var errNoSession = errors.New("there is no session")

// A sessionFinder finds sessions by their IDs or names. A number is an ID first, and
// the config goes before the history.
type sessionFinder struct {
	client pb.GNMIClient
	// past is where to look for sessions that are deleted or renamed. It may be nil.
	past  *past
	names map[uint64]node // of all sessions, once a name has been asked for
}

func parseID(text string) (id uint16, ok bool) {
	number, err := strconv.ParseUint(text, 10, 16)
	return uint16(number), err == nil && number > 0
}

func (f *sessionFinder) find(ctx context.Context, text string) (results.Session, error) {
	if text == "" {
		return results.Session{}, f.notFound(`""`)
	}
	shown := strconv.Quote(text)
	if id, ok := parseID(text); ok {
		s, found, err := f.findID(ctx, id)
		if found || err != nil {
			return s, err
		}
		shown = text
	}
	s, found, err := f.findName(ctx, text)
	if found || err != nil {
		return s, err
	}
	return s, f.notFound(shown)
}

func (f *sessionFinder) notFound(shown string) error {
	if f.past != nil {
		return fmt.Errorf("%w %s in the history of this period; "+
			"see stampctl show sessions, or give an earlier --since", errNoSession, shown)
	}
	return fmt.Errorf("%w %s; give one number or name from stampctl show sessions", errNoSession, shown)
}

func (f *sessionFinder) findID(ctx context.Context, id uint16) (s results.Session, found bool, err error) {
	s.ID = id
	s.Config, err = fetchConfig(ctx, f.client, id)
	if err != nil || s.Config != nil || f.past == nil {
		return s, s.Config != nil, err
	}
	for _, err := range records(ctx, f.client, f.past.Period, recordsOfID(id)) {
		return s, err == nil, err // one is enough
	}
	return s, false, nil
}

func (f *sessionFinder) findName(ctx context.Context, name string) (s results.Session, found bool, err error) {
	ids, err := f.configuredAs(ctx, name)
	isConfigured := len(ids) > 0
	if err == nil && !isConfigured && f.past != nil {
		ids, err = f.recordedAs(ctx, name)
	}
	if err != nil || len(ids) == 0 {
		return s, false, err
	}
	if len(ids) > 1 {
		return s, false, fmt.Errorf("%q is the name of the sessions %s; give one of those IDs", name, listOfIDs(ids))
	}
	s = results.Session{ID: ids[0], Name: name}
	if isConfigured {
		s.Config, err = fetchConfig(ctx, f.client, s.ID)
	}
	if err == nil && isConfigured && f.past != nil {
		return f.asInPeriod(ctx, s)
	}
	return s, true, err
}

// asInPeriod takes a configured session. It returns that, unless the name was another ID's
// in the period, or the ID another session's.
func (f *sessionFinder) asInPeriod(ctx context.Context, s results.Session) (_ results.Session, found bool, _ error) {
	first, err := f.firstRecord(ctx, s.ID, f.past.Period, func(*agent.Record) bool { return true })
	if err != nil || (first != nil && first.Session.Name == s.Name) {
		return s, true, err
	}
	if first != nil {
		since := period.Period{From: f.past.To, To: f.past.now}
		isOtherDeleted := func(r *agent.Record) bool { return r.Kind == agent.DeletionRecord && r.Session.Name != s.Name }
		deletion, err := f.firstRecord(ctx, s.ID, since, isOtherDeleted)
		if err != nil || deletion == nil {
			return s, true, err // it has only been renamed since
		}
	}
	ids, err := f.recordedAs(ctx, s.Name)
	if len(ids) == 1 && (ids[0] != s.ID || first != nil) {
		return results.Session{ID: ids[0], Name: s.Name}, true, err
	}
	return s, first == nil, err
}

// firstRecord returns the first one of a session in a period that is wanted, or nil.
func (f *sessionFinder) firstRecord(ctx context.Context, id uint16, p period.Period, isWanted func(*agent.Record) bool) (*agent.Record, error) {
	for r, err := range records(ctx, f.client, p, recordsOfID(id)) {
		if err != nil || (r.At.After(p.From) && isWanted(r)) {
			return r, err
		}
	}
	return nil, nil
}

func (f *sessionFinder) configuredAs(ctx context.Context, name string) (ids []uint16, err error) {
	if f.names == nil {
		f.names, err = fetchEntries(ctx, f.client, testsPath, []string{"name"})
	}
	for id, entry := range f.names {
		if entry.rawText("name") == name {
			ids = append(ids, uint16(id))
		}
	}
	return ids, err
}

// recordedAs prefers the sessions that had the name in the period to those that were
// deleted before it.
func (f *sessionFinder) recordedAs(ctx context.Context, name string) ([]uint16, error) {
	var during, before []uint16
	for r, err := range records(ctx, f.client, f.past.Period, recordsOfName(name)) {
		if err != nil {
			return nil, err
		}
		id := r.Session.ID
		switch {
		case r.Kind == agent.DeletionRecord && !r.At.After(f.past.From):
			before = append(before, id)
		case !slices.Contains(during, id):
			during = append(during, id)
		}
	}
	if len(during) == 0 {
		return before, nil
	}
	return during, nil
}

func listOfIDs(ids []uint16) string {
	var texts []string
	for _, id := range slices.Sorted(slices.Values(ids)) {
		texts = append(texts, strconv.Itoa(int(id)))
	}
	return strings.Join(texts, ", ")
}
