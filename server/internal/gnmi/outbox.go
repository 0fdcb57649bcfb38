package gnmi

import (
	"runtime"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
)

// An outbox accounts for the large answers to Get, which stay in memory until
// their clients have read them.
type outbox struct {
	building sync.Mutex   // held while a large answer is built
	unsent   atomic.Int64 // bytes
}

// room returns how large the next answer may be.
func (o *outbox) room() int { return min(maxResponse, maxUnsent-int(o.unsent.Load())) }

// add returns an answer in wire format, which counts until gRPC is done with it.
func (o *outbox) add(answer proto.Message) (*encoded, error) {
	data, err := proto.Marshal(answer)
	if err != nil {
		return nil, err
	}
	size := int64(len(data))
	o.unsent.Add(size)
	sent := sync.OnceFunc(func() { o.unsent.Add(-size) })
	// If the connection breaks, gRPC may never free the buffer. The garbage
	// collector then takes it off the account.
	runtime.AddCleanup(&data[0], func(f func()) { f() }, sent)
	buffer := mem.NewBuffer(&data, onFree(sent))
	return &encoded{BufferSlice: mem.BufferSlice{buffer}}, nil
}

// onFree is a mem.BufferPool that pools nothing. It is called when gRPC frees a buffer.
type onFree func()

func (onFree) Get(length int) *[]byte { return new(make([]byte, length)) }
func (f onFree) Put(*[]byte)          { f() }
