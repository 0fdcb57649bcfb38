package gnmi

import (
	"context"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	wire "google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/doc"
)

const mebibyte = 1 << 20

// maxQueryFields leaves 32 fields to each of maxPaths paths.
const maxQueryFields = 32 * maxPaths

// receive reads a request, and decodes it in its turn if it is within the limits.
func receive(ctx context.Context, ticket *admission.Ticket, read func(any) error, request proto.Message) error {
	var raw encoded
	if err := read(&raw); err != nil {
		return err
	}
	defer raw.Free()
	maxFields := maxQueryFields
	if _, isEdit := request.(*pb.SetRequest); isEdit {
		maxFields = doc.MaxElements
	} else if raw.Len() > admission.MaxQuery {
		return status.Errorf(codes.ResourceExhausted,
			"only a Set may be larger than %d MiB", admission.MaxQuery/mebibyte)
	}
	if err := ticket.Received(ctx, raw.Len()); err != nil {
		return err
	}
	data := raw.Materialize()
	if fieldsLeft(data, request.ProtoReflect().Descriptor(), maxFields, 0) < 0 {
		return status.Errorf(codes.ResourceExhausted,
			"the request has more than %d fields, or is nested more than %d levels deep", maxFields, doc.MaxDepth)
	}
	return unmarshal(data, request)
}

func unmarshal(data []byte, request proto.Message) error {
	if err := proto.Unmarshal(data, request); err != nil {
		return status.Errorf(codes.InvalidArgument, "the request is not a valid %s", proto.MessageName(request).Name())
	}
	return nil
}

// fieldsLeft takes the fields of a message off a budget, since two bytes can
// decode to a struct of a hundred. The result is negative if there are too many,
// or if they are nested too deeply. It leaves bad syntax to the decoder.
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
		field := message.Fields().ByNumber(number)
		if field != nil && field.Message() != nil && kind == wire.BytesType {
			_, _, tagLength := wire.ConsumeTag(data)
			content, _ := wire.ConsumeBytes(data[tagLength:])
			budget = fieldsLeft(content, field.Message(), budget, depth+1)
		}
		data = data[length:]
	}
	return budget
}
