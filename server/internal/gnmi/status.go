package gnmi

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

// statusOf gives an error its gRPC code. It returns nil for nil.
func statusOf(err error) error {
	if _, hasCode := status.FromError(err); hasCode {
		return err
	}
	if refusal, ok := errors.AsType[*tree.Error](err); ok {
		return status.Error(codeOfRefusal(refusal), err.Error())
	}
	code := codes.Internal
	switch {
	case errors.Is(err, datastore.ErrNothingPending), errors.Is(err, agent.ErrHistoryDisabled):
		code = codes.FailedPrecondition
	case errors.Is(err, state.ErrTooMany), errors.Is(err, state.ErrTooSlow), errors.Is(err, agent.ErrHistoryOvertaken):
		code = codes.ResourceExhausted
	case errors.Is(err, agent.ErrHistoryUnavailable):
		code = codes.Unavailable
	case errors.Is(err, users.ErrRemoved):
		code = codes.Unauthenticated
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	return status.Error(code, err.Error())
}

// codeOfRefusal translates the NETCONF error-tag that the shared layers use.
func codeOfRefusal(e *tree.Error) codes.Code {
	switch e.Tag {
	case tree.UnknownElement:
		if e.Element == "" {
			// The schema has the node, but its when statement is false.
			return codes.InvalidArgument
		}
		return codes.NotFound
	case tree.TooBig, tree.ResourceDenied:
		return codes.ResourceExhausted
	case tree.InUse:
		return codes.FailedPrecondition
	default:
		return codes.InvalidArgument
	}
}
