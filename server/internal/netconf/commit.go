package netconf

import (
	"errors"
	"time"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/tree"
)

const defaultConfirmTimeout = 600 * time.Second

// commit follows RFC 6241, sections 8.3.4.1 and 8.4.
func (s *session) commit(in *input) (body, error) {
	persist := in.Child("persist")
	timeout := in.Child("confirm-timeout")
	confirm := datastore.Confirm{ID: text(in.Child("persist-id")), Persist: text(persist)}
	if in.Child("confirmed") != nil {
		confirm.Timeout = defaultConfirmTimeout
		if timeout != nil {
			confirm.Timeout = time.Duration(in.number(timeout, 1)) * time.Second
		}
	} else if persist != nil || timeout != nil {
		in.fail(tree.MissingElement, "confirmed", "persist and confirm-timeout need <confirmed/>")
	}
	if persist != nil && confirm.Persist == "" {
		in.fail(tree.InvalidValue, "persist", "persist must not be empty")
	}
	if in.err != nil {
		return nil, in.err
	}
	err := s.Datastore.Commit(s.by, confirm)
	return nil, tagUnknownPersistID(confirm.ID, err)
}

// cancelCommit follows RFC 6241, section 8.4.4.1.
func (s *session) cancelCommit(in *input) (body, error) {
	id := text(in.Child("persist-id"))
	err := s.Datastore.Cancel(s.by, id)
	return nil, tagUnknownPersistID(id, err)
}

// tagUnknownPersistID gives the error for a persist-id that names no commit the
// tag of RFC 6241, section 8.4.
func tagUnknownPersistID(id string, err error) error {
	if id != "" && errors.Is(err, datastore.ErrNothingPending) {
		return tree.Errorf(tree.InvalidValue, nil, "%v", err)
	}
	return err
}

// discardChanges follows RFC 6241, section 8.3.4.2.
func (s *session) discardChanges(*input) (body, error) { return nil, s.Datastore.Discard(s.by) }
