package gnmi

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// Limits on the RPCs that need no login.
const (
	// gRPC takes in as much of any request as it does of a Set, so only a few may
	// be arriving at a time, and not for long.
	maxArriving    = 4
	arrivalTimeout = time.Second
	// maxQueueTime is how long a request waits for its place. Then it is left unread,
	// and taken as empty, so that clients which stall cannot fail another's health check.
	maxQueueTime   = 100 * time.Millisecond
	maxOpenRequest = 1 << 10
	maxOpenStreams = 256
)

// A ration holds those who have not logged in to the limits. Its fields are semaphores.
type ration struct{ arriving, streams chan struct{} }

// rationed is guard for a service that needs no login, and takes one request an RPC.
func rationed(service grpc.ServiceDesc) *grpc.ServiceDesc {
	r := ration{arriving: make(chan struct{}, maxArriving), streams: make(chan struct{}, maxOpenStreams)}
	service.Methods = slices.Clone(service.Methods)
	for i, method := range service.Methods {
		service.Methods[i].Handler = r.limitMethod(method.Handler)
	}
	service.Streams = slices.Clone(service.Streams)
	for i, stream := range service.Streams {
		service.Streams[i].Handler = r.limitStream(stream.Handler)
	}
	return &service
}

func (r ration) limitMethod(handle grpc.MethodHandler) grpc.MethodHandler {
	return func(srv any, ctx context.Context, read func(any) error, next grpc.UnaryServerInterceptor) (any, error) {
		response, err := handle(srv, ctx, func(request any) error { return r.receive(read, request) }, next)
		return response, statusOf(err)
	}
}

func (r ration) limitStream(handle grpc.StreamHandler) grpc.StreamHandler {
	return func(srv any, stream grpc.ServerStream) error {
		select {
		case r.streams <- struct{}{}:
			defer func() { <-r.streams }()
			return statusOf(handle(srv, rationedStream{ServerStream: stream, ration: r}))
		default:
			return status.Errorf(codes.ResourceExhausted, "there are %d watches already, which is the limit", maxOpenStreams)
		}
	}
}

type rationedStream struct {
	grpc.ServerStream
	ration ration
}

func (s rationedStream) RecvMsg(request any) error {
	return s.ration.receive(s.ServerStream.RecvMsg, request)
}

// receive reads a request. Only the end of its RPC interrupts the reading, so that
// is done by a goroutine, which keeps its place until then.
func (r ration) receive(read func(any) error, request any) error {
	select {
	case r.arriving <- struct{}{}:
	case <-time.After(maxQueueTime):
		return nil
	}
	var data []byte
	done := make(chan error, 1)
	go func() {
		defer func() { <-r.arriving }()
		var err error
		data, err = readSmall(read)
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil {
			return err
		}
		return unmarshal(data, request.(proto.Message))
	case <-time.After(arrivalTimeout):
		return status.Errorf(codes.DeadlineExceeded, "the request has not arrived within %v", arrivalTimeout)
	}
}

func readSmall(read func(any) error) ([]byte, error) {
	var raw encoded
	if err := read(&raw); err != nil {
		return nil, err
	}
	defer raw.Free()
	if raw.Len() > maxOpenRequest {
		return nil, status.Errorf(codes.ResourceExhausted, "the request is larger than %d bytes", maxOpenRequest)
	}
	return raw.Materialize(), nil
}
