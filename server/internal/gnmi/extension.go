package gnmi

import (
	"cmp"
	"slices"
	"sync"
	"time"

	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
)

// refuseExtensions is for Get and Subscribe. Master arbitration does not apply
// to them, but some clients send it with every call.
func refuseExtensions(extensions []*ext.Extension) error {
	for _, e := range extensions {
		if e.GetMasterArbitration() == nil {
			return status.Error(codes.Unimplemented, "this RPC supports no extension")
		}
	}
	return nil
}

const (
	defaultRollback = 10 * time.Minute
	maxRoles        = 1024
)

// An arbiter has the highest election ID of each role. Its lock is held for the
// whole of a Set, so that a deposed master's cannot follow its successor's.
type arbiter struct {
	sync.Mutex
	masters map[string][2]uint64
}

func (a *arbiter) admit(m *ext.MasterArbitration) error {
	role, id := m.GetRole().GetId(), [2]uint64{m.GetElectionId().GetHigh(), m.GetElectionId().GetLow()}
	switch master, known := a.masters[role]; {
	case m.GetElectionId() == nil:
		return status.Error(codes.InvalidArgument, "master arbitration needs an election_id")
	case slices.Compare(id[:], master[:]) < 0:
		return status.Errorf(codes.PermissionDenied, "the master of this role has the higher election_id {high: %d, low: %d}", master[0], master[1])
	case !known && (len(a.masters) >= maxRoles || len(role) > schema.MaxStringLength):
		return status.Errorf(codes.ResourceExhausted, "there may be %d roles, with IDs of at most %d bytes", maxRoles, schema.MaxStringLength)
	}
	a.masters[role] = id
	return nil
}

// commit carries out a Set as its extensions say. Edit is nil if it has no operation.
func (s *server) commit(by state.Author, extensions []*ext.Extension, edit datastore.EditFunc) error {
	var arbitration *ext.MasterArbitration
	var commit *ext.Commit
	for _, e := range extensions {
		switch {
		case e.GetMasterArbitration() != nil && arbitration == nil:
			arbitration = e.GetMasterArbitration()
		case e.GetCommit() != nil && commit == nil:
			commit = e.GetCommit()
		default:
			return status.Error(codes.Unimplemented, "Set supports the extensions master_arbitration and commit, once each")
		}
	}
	if arbitration != nil {
		s.arbiter.Lock()
		defer s.arbiter.Unlock()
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

func (s *server) commitConfirmed(by state.Author, c *ext.Commit, edit datastore.EditFunc) error {
	duration := cmp.Or(c.GetCommit().GetRollbackDuration(), c.GetSetRollbackDuration().GetRollbackDuration())
	timeout := duration.AsDuration()
	switch {
	case c.GetId() == "" || c.GetAction() == nil:
		return status.Error(codes.InvalidArgument, "the commit extension needs an id and an action")
	case timeout < 0 || timeout == 0 && c.GetSetRollbackDuration() != nil:
		return status.Error(codes.InvalidArgument, "rollback_duration must be positive")
	case (edit == nil) == (c.GetCommit() != nil):
		return status.Error(codes.InvalidArgument, "the action commit needs operations in its Set, and the other actions take none")
	case c.GetCommit() != nil:
		return s.datastore.EditProvisionally(by, edit, datastore.Confirm{Timeout: cmp.Or(timeout, defaultRollback), Persist: c.GetId()})
	case c.GetCancel() != nil:
		return s.datastore.Cancel(by, c.GetId())
	}
	return s.datastore.Settle(by, datastore.Confirm{ID: c.GetId(), Timeout: timeout})
}
