package gnmi

import (
	"context"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	wire "google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/doc"
)

// maxQueryFields leaves 32 fields to each of maxPaths paths.
const maxQueryFields = 32 * maxPaths

// A codec is gRPC's own, but passes an *encoded message through as it is.
type codec struct{ encoding.CodecV2 }

// An encoded message is in wire format.
type encoded struct{ mem.BufferSlice }

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	if e, ok := v.(*encoded); ok {
		return e.BufferSlice, nil
	}
	return c.CodecV2.Marshal(v)
}

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	if e, ok := v.(*encoded); ok {
		data.Ref()
		e.BufferSlice = data
		return nil
	}
	return c.CodecV2.Unmarshal(data, v)
}

// receive reads a request, and decodes it in its turn if it is within the limits.
func receive(ctx context.Context, ticket *admission.Ticket, read func(any) error, request proto.Message) error {
	var e encoded
	if err := read(&e); err != nil {
		return err
	}
	defer e.Free()
	fields := maxQueryFields
	if _, isEdit := request.(*pb.SetRequest); isEdit {
		fields = doc.MaxElements
	} else if e.Len() > admission.MaxQuery {
		return status.Errorf(codes.ResourceExhausted, "only a Set may be larger than %d MiB", admission.MaxQuery>>20)
	}
	if err := ticket.Received(ctx, e.Len()); err != nil {
		return err
	}
	data := e.Materialize()
	if fieldsLeft(data, request.ProtoReflect().Descriptor(), fields, 0) < 0 {
		return status.Errorf(codes.ResourceExhausted, "the request has more than %d fields, or is nested more than %d levels deep", fields, doc.MaxDepth)
	}
	if proto.Unmarshal(data, request) != nil {
		return status.Errorf(codes.InvalidArgument, "the request is not a valid %s", request.ProtoReflect().Descriptor().Name())
	}
	return nil
}

// fieldsLeft takes the fields of a message off a budget, since two bytes can
// decode to a struct of a hundred. It leaves bad syntax to the decoder.
func fieldsLeft(data []byte, message protoreflect.MessageDescriptor, budget, depth int) int {
	if depth > doc.MaxDepth {
		return -1
	}
	for len(data) > 0 && budget >= 0 {
		number, kind, length := wire.ConsumeField(data)
		if length < 0 {
			break
		}
		budget--
		if field := message.Fields().ByNumber(number); field != nil && field.Message() != nil && kind == wire.BytesType {
			_, _, tag := wire.ConsumeTag(data)
			content, _ := wire.ConsumeBytes(data[tag:])
			budget = fieldsLeft(content, field.Message(), budget, depth+1)
		}
		data = data[length:]
	}
	return budget
}

// A guardedStream has the context of its login, and limits its requests.
type guardedStream struct {
	grpc.ServerStream
	ctx   context.Context
	gate  *admission.Gate
	begun bool
}

func (s *guardedStream) Context() context.Context { return s.ctx }

func (s *guardedStream) RecvMsg(request any) error {
	ticket := s.gate.Ticket()
	defer ticket.Leave()
	if !s.begun { // any later request may be hours away
		s.begun = true
		if err := ticket.Enter(s.ctx); err != nil {
			return err
		}
	}
	return receive(s.ctx, ticket, s.ServerStream.RecvMsg, request.(proto.Message))
}
