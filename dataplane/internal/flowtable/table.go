package flowtable

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
)

// Table is all the flows of a reflector. But for NewShard, its methods may be
// called from any goroutine that is not within a Batch.
type Table struct {
	system      worker.System
	index       index
	shards      []*Shard // of the responders
	kernelFlows *Shard   // has no responder
}

// New returns a Table with no flows.
func New(system worker.System) *Table {
	t := &Table{system: system, index: index{flows: map[uint32]*Flow{}, live: new(atomic.Uint32)}}
	t.kernelFlows = newShard(t)
	return t
}

// NewShard adds the shard of a responder. All are added before the table is read.
func (t *Table) NewShard() *Shard {
	s := newShard(t)
	t.shards = append(t.shards, s)
	return s
}

// Close forgets all flows, once the responders have stopped. From then on the table
// does not touch the kernel's memory, which can so be unmapped.
func (t *Table) Close() {
	for _, s := range slices.Concat(t.shards, []*Shard{t.kernelFlows}) {
		s.Batch(0, func() {
			for _, f := range s.flows {
				t.index.remove(f)
			}
			clear(s.flows)
			s.rules = Rules{}
		})
	}
	t.index.moveCount(new(atomic.Uint32))
}

// Status returns the number of flows, and the sums of the responders' Counters.
func (t *Table) Status() spec.ReflectorStatus {
	t.SyncKernelFlows()
	status := spec.ReflectorStatus{
		Flows:    t.index.count(),
		Discards: map[spec.Discard]uint64{},
		Notices:  map[spec.Notice]uint64{},
	}
	for _, s := range t.shards {
		s.mu.Lock()
		c := s.Counters
		s.mu.Unlock()

		status.Received += c.Received
		status.Sent += c.Sent
		status.SendErrors += c.SendErrors
		for reason, n := range c.Discards {
			status.Discards[spec.Discard(reason)] += n
		}
		for kind, n := range c.Notices {
			status.Notices[spec.Notice(kind)] += n
		}
	}
	return status
}

// Indexes returns the indexes of the live flows, in ascending order.
func (t *Table) Indexes() []uint32 {
	t.SyncKernelFlows()
	indexes := t.index.numbers()
	slices.Sort(indexes)
	return indexes
}

// Flow returns the flow with the given index, if it is live.
func (t *Table) Flow(index uint32) (spec.Flow, bool) {
	t.SyncKernelFlows()
	f := t.index.get(index)
	if f == nil {
		return spec.Flow{}, false
	}
	snapshot := t.snapshot(f)
	// These ask the host, which is not done under a responder's lock.
	snapshot.Sender = t.endpoint(f.key.Sender, f.key.Zone, f.key.SenderPort)
	snapshot.Reflector = t.endpoint(f.key.Reflector, f.key.Zone, f.key.Port)
	return snapshot, snapshot.Entry != nil
}

func (t *Table) endpoint(address [16]byte, zone int32, port uint16) netip.AddrPort {
	addr := netip.AddrFrom16(address).Unmap()
	if host.IsLinkLocal(addr) {
		addr = addr.WithZone(t.system.Host.InterfaceName(zone))
	}
	return netip.AddrPortFrom(addr, port)
}

func (t *Table) snapshot(f *Flow) spec.Flow {
	s := lockShardOf(f)
	defer s.mu.Unlock()
	// The shared state of a flow that has been forgotten may be another's by now.
	if s.flows[f.key] == f {
		f.addKernelCounts()
	}
	return spec.Flow{
		Index:         f.index,
		Entry:         f.entry,
		SSID:          f.key.SSID,
		Received:      f.Received,
		Sent:          f.Sent,
		FastReplies:   f.fastReplies,
		SendErrors:    f.SendErrors,
		ReceiveErrors: f.ReceiveErrors,
		LastReceived:  f.LastReceived,
		LastSent:      f.LastSent,
		LastSeen:      t.system.Clock.TimeAt(f.SeenAt),
		Access:        f.Access,
		AccessTime:    time.Unix(0, f.AccessTime),
		Member:        f.key.Member,
		OneWay:        f.OneWay,
	}
}

// lockShardOf follows a flow that is claimed while the lock is waited for.
func lockShardOf(f *Flow) *Shard {
	for {
		s := f.shard.Load()
		s.mu.Lock()
		if s == f.shard.Load() {
			return s
		}
		s.mu.Unlock()
	}
}
