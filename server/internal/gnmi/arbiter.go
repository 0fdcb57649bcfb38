package gnmi

import (
	"sync"

	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/schema"
)

const maxRoles = 1024

// An electionID is the 128-bit number by which the clients of one role are ranked.
type electionID struct{ high, low uint64 }

func (id electionID) less(other electionID) bool {
	if id.high != other.high {
		return id.high < other.high
	}
	return id.low < other.low
}

// An arbiter implements the master arbitration extension: of the clients in one
// role, only that with the highest election ID so far may Set.
type arbiter struct {
	// mu is held for the whole of a Set, so that the Set of a master that has been
	// replaced cannot be committed after that of its successor.
	mu      sync.Mutex
	masters map[string]electionID // by role
}

// admit makes the client the master of its role, or refuses it. The caller holds a.mu.
func (a *arbiter) admit(claim *ext.MasterArbitration) error {
	if claim.GetElectionId() == nil {
		return status.Error(codes.InvalidArgument, "master arbitration needs an election_id")
	}
	role := claim.GetRole().GetId()
	id := electionID{high: claim.GetElectionId().GetHigh(), low: claim.GetElectionId().GetLow()}
	master, known := a.masters[role]
	if id.less(master) {
		return status.Errorf(codes.PermissionDenied,
			"the master of this role has the higher election_id {high: %d, low: %d}", master.high, master.low)
	}
	if !known && (len(a.masters) >= maxRoles || len(role) > schema.MaxStringLength) {
		return status.Errorf(codes.ResourceExhausted,
			"there may be %d roles, with IDs of at most %d bytes", maxRoles, schema.MaxStringLength)
	}
	a.masters[role] = id
	return nil
}
