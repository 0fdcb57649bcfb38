package gnmi

import (
	"cmp"
	"time"

	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/state"
)

// defaultRollback is the timeout of a confirmed commit that names none.
const defaultRollback = 10 * time.Minute

// commit carries out a Set as its extensions say. Edit is nil if it has no operation.
func (s *server) commit(by state.Author, extensions []*ext.Extension, edit datastore.EditFunc) error {
	arbitration, commit, err := parseSetExtensions(extensions)
	if err != nil {
		return err
	}
	if arbitration != nil {
		s.arbiter.mu.Lock()
		defer s.arbiter.mu.Unlock()
		if err := s.arbiter.admit(arbitration); err != nil {
			return err
		}
	}
	switch {
	case commit != nil:
		return s.commitConfirmed(by, commit, edit)
	case edit == nil:
		return nil
	}
	return s.datastore.Edit(by, edit)
}

// parseSetExtensions returns nil for an extension that is absent.
func parseSetExtensions(all []*ext.Extension) (arbitration *ext.MasterArbitration, commit *ext.Commit, _ error) {
	for _, e := range all {
		switch {
		case e.GetMasterArbitration() != nil && arbitration == nil:
			arbitration = e.GetMasterArbitration()
		case e.GetCommit() != nil && commit == nil:
			commit = e.GetCommit()
		default:
			return nil, nil, status.Error(codes.Unimplemented,
				"Set supports the extensions master_arbitration and commit, once each")
		}
	}
	return arbitration, commit, nil
}

// commitConfirmed carries out the action of a commit extension: commit, cancel,
// confirm or set_rollback_duration.
func (s *server) commitConfirmed(by state.Author, c *ext.Commit, edit datastore.EditFunc) error {
	if c.GetId() == "" || c.GetAction() == nil {
		return status.Error(codes.InvalidArgument, "the commit extension needs an id and an action")
	}
	isCommit := c.GetCommit() != nil
	setsDuration := c.GetSetRollbackDuration() != nil
	timeout := c.GetCommit().GetRollbackDuration().AsDuration()
	if setsDuration {
		timeout = c.GetSetRollbackDuration().GetRollbackDuration().AsDuration()
	}
	if timeout < 0 || (timeout == 0 && setsDuration) {
		return status.Error(codes.InvalidArgument, "rollback_duration must be positive")
	}
	if hasOperations := edit != nil; hasOperations != isCommit {
		return status.Error(codes.InvalidArgument,
			"the action commit needs operations in its Set, and the other actions take none")
	}
	switch {
	case isCommit:
		confirm := datastore.Confirm{Timeout: cmp.Or(timeout, defaultRollback), Persist: c.GetId()}
		return s.datastore.EditProvisionally(by, edit, confirm)
	case c.GetCancel() != nil:
		return s.datastore.Cancel(by, c.GetId())
	default: // the action confirm has a timeout of 0
		return s.datastore.Settle(by, datastore.Confirm{ID: c.GetId(), Timeout: timeout})
	}
}
