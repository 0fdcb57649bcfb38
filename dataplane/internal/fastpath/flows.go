package fastpath

import (
	"errors"
	"sync/atomic"
)

// ErrTaken is the error of Add for a flow that the kernel has just begun.
var ErrTaken = errors.New("the kernel has the flow already")

// FlowCount returns the count of all flows, which the kernel holds against
// the limit too.
func (p *Path) FlowCount() *atomic.Uint32 { return &p.globals.flowCount }

// Add shares a flow that has begun in the daemon. If there is no room, it
// returns nil, and the kernel begins no flow until Remove is given that nil.
func (p *Path) Add(k Key, nextSeq uint32, g Guard) (*Flow, error) {
	slot, ok := uint32(maxFlows), true
	if p.globals.usedSlots.Load() < maxFlows {
		slot = p.globals.usedSlots.Add(1) - 1
	}
	if slot >= maxFlows {
		slot, ok = p.freeSlots.pop()
	}
	if ok {
		f := &p.flows[slot]
		*f = Flow{Guard: g, Key: k, slot: slot}
		f.NextSeq.Store(nextSeq)
		err := p.slots.add(&k, &slot)
		if err == nil {
			return f, nil
		}
		if p.freeSlots.push(slot); errors.Is(err, ErrTaken) {
			return nil, err
		}
	}
	p.globals.strangers.Add(1)
	return nil, nil
}

// Remove undoes Add, or ends a flow that Born has returned.
func (p *Path) Remove(f *Flow) {
	if f == nil {
		p.globals.strangers.Add(^uint32(0))
		return
	}
	p.slots.remove(new(f.Key))
	p.freeSlots.push(f.slot)
}

// Born returns the next flow that has begun in the kernel, or nil. It must not
// be called from two goroutines at once.
func (p *Path) Born() *Flow {
	if p.adopted == p.globals.births.Load() {
		return nil
	}
	slot, ok := p.births.pop()
	if p.adopted++; !ok {
		return nil
	}
	return &p.flows[slot]
}
