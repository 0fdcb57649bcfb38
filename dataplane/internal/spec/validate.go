package spec

import (
	"errors"
	"fmt"

	"github.com/stampd/stampd/dataplane/stamp"
)

// The lengths of the elements of a path.
const (
	SegmentSize = 16 // an SRv6 SID
	LabelSize   = 4  // an MPLS label stack entry
)

// Validate returns an error for a test that no worker can run.
func (t *Test) Validate() error {
	segments := t.Forward.Segments
	switch {
	case t.Interval <= 0:
		return fmt.Errorf("its interval is %v, and must be more than 0", t.Interval)
	case segments != nil && (len(segments) == 0 || len(segments)%SegmentSize != 0):
		return fmt.Errorf("its forward segments have %d octets, and each takes %d", len(segments), SegmentSize)
	case len(t.Forward.Labels)%LabelSize != 0:
		return fmt.Errorf("its forward labels have %d octets, and each takes %d", len(t.Forward.Labels), LabelSize)
	}
	return validateWire(t.Dialect, t.Timescale.Format, t.Security)
}

// ValidateEntry returns an error for an entry that no worker can answer by.
func ValidateEntry(e *Entry) error { return validateWire(e.Dialect, e.Timescale.Format, e.Security) }

// validateWire checks the choices that both roles have.
func validateWire(d stamp.Dialect, f stamp.Format, s Security) error {
	switch {
	case d > stamp.NoTLVs:
		return fmt.Errorf("there is no dialect %d", d)
	case f > stamp.PTP:
		return fmt.Errorf("there is no timestamp format %d", f)
	case s.Mode > stamp.Authenticated:
		return fmt.Errorf("there is no mode %d", s.Mode)
	case s.Mode == stamp.Authenticated && s.Keys == nil:
		return errors.New("authenticated mode needs a key chain")
	case s.Keys == nil:
		return nil
	}
	for _, k := range s.Keys.Keys {
		if k.Secret.octets == nil {
			return fmt.Errorf("key %d of key-chain %q has no secret; make one with NewSecret", k.ID, s.Keys.Name)
		}
	}
	return nil
}
