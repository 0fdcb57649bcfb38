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
	sync.Mutex // held while one is built
	unsent     atomic.Int64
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
	runtime.AddCleanup(&data[0], func(f func()) { f() }, sent) // a connection that breaks may free nothing
	return &encoded{mem.BufferSlice{mem.NewBuffer(&data, onFree(sent))}}, nil
}

// onFree is a pool that only learns that its buffer is free.
type onFree func()

func (onFree) Get(length int) *[]byte { return new(make([]byte, length)) }
func (f onFree) Put(*[]byte)          { f() }
