package fastpath

import (
	"errors"
	"sync/atomic"
	"unsafe"
)

const (
	maxFlows = uint32(bpfCapacityMAX_FLOWS)
	minusOne = ^uint32(0) // for atomic.AddUint32
)

// ErrTaken is the error of Add for a flow that the kernel has just begun.
var ErrTaken = errors.New("the kernel has the flow already")

// FlowCount returns the count of all flows, which the kernel holds against
// the limit too.
func (p *Path) FlowCount() *atomic.Uint32 {
	return (*atomic.Uint32)(unsafe.Pointer(&p.globals.FlowCount))
}

// Add shares a flow that has begun in the daemon. If there is no room, it
// returns nil, and the kernel begins no flow until Remove is given that nil.
func (p *Path) Add(k Key, nextSeq uint32, progress Progress, g Guard) (*Flow, error) {
	index, ok := p.takeIndex()
	if ok {
		key := k.toKernel()
		f := &p.flows[index]
		f.shared = bpfFlow{Guard: g, Key: key, Index: index}
		f.BeginReply() // to the probe that has begun it
		f.SetProgress(progress)
		atomic.StoreUint32(&f.shared.NextSeq, nextSeq)
		err := p.flowIndexes.add(&key, &index)
		if err == nil {
			return f, nil
		}
		p.freeIndexes.push(index)
		if errors.Is(err, ErrTaken) {
			return nil, err
		}
	}
	atomic.AddUint32(&p.globals.UnsharedFlows, 1)
	return nil, nil
}

// takeIndex finds room for a flow. An index that has never been used goes
// first, since the kernel may still be working on a freed one.
func (p *Path) takeIndex() (index uint32, ok bool) {
	if atomic.LoadUint32(&p.globals.UsedIndexes) < maxFlows {
		index = atomic.AddUint32(&p.globals.UsedIndexes, 1) - 1
		if index < maxFlows {
			return index, true
		}
	}
	return p.freeIndexes.pop()
}

// Remove undoes Add, or ends a flow that Born has returned.
func (p *Path) Remove(f *Flow) {
	if f == nil {
		atomic.AddUint32(&p.globals.UnsharedFlows, minusOne)
		return
	}
	key := f.shared.Key
	p.flowIndexes.remove(&key)
	p.freeIndexes.push(f.shared.Index)
}

// Born returns the next flow that has begun in the kernel, or nil. It must not
// be called from two goroutines at once.
func (p *Path) Born() *Flow {
	if p.birthsSeen == atomic.LoadUint32(&p.globals.Births) {
		return nil // without a system call
	}
	index, ok := p.births.pop()
	p.birthsSeen++
	if !ok {
		return nil
	}
	return &p.flows[index]
}
