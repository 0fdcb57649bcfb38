package gnmi

import (
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
)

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
