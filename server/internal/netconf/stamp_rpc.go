package netconf

import (
	"errors"
	"math"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

// controlTest returns an operation that starts or stops one STAMP test session.
func controlTest(control func(*agent.Agent, uint16) error) func(*session, *input) (body, error) {
	return func(s *session, in *input) (body, error) {
		id := in.number(in.need(in.Element, "stamp-session-id"), 0)
		if in.err != nil {
			return nil, in.err
		}
		err := agent.ErrNoSession
		if id <= math.MaxUint16 {
			err = control(s.Hub.Agent, uint16(id))
		}
		switch {
		case errors.Is(err, agent.ErrNoSession):
			in.fail(tree.InvalidValue, "stamp-session-id", "stamp-session-id %d: %v", id, err)
		case err != nil:
			in.fail(tree.OperationFailed, "", "stamp-session-id %d: %v", id, err)
		default:
			s.Log.Info(in.Name, "session", id, "user", s.by.User)
		}
		return nil, in.err
	}
}
