package dataplane

import (
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/stamp"
)

// loadFastPath loads the program when it is first needed. If that fails, the
// sockets serve, and Status says why.
func (r *Reflector) loadFastPath(names []string) {
	// Loading is slow, and workers take the lock to complain.
	fast, err := r.fast, error(nil)
	if fast == nil && len(names) > 0 {
		if fast, err = fastpath.Load(r.tendKernelFlows); err == nil {
			r.index.countIn(fast.FlowCount())
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fast, r.fastNames, r.fastErr = fast, names, err
}

// burstTime is how far ahead of its rate limit an entry may get.
const burstTime = 100 * time.Millisecond

func (r *Reflector) newLimits(entries []*Entry) map[*Entry]*fastpath.Limit {
	limits := map[*Entry]*fastpath.Limit{}
	for _, e := range entries {
		if e.RateLimit > 0 {
			spacing := time.Second / time.Duration(e.RateLimit)
			l := &fastpath.Limit{Spacing: spacing, Burst: max(burstTime, spacing), Bucket: new(atomic.Int64)}
			if r.fast != nil {
				r.fast.Share(l, len(limits))
			}
			limits[e] = l
		}
	}
	return limits
}

func (t *tuple) fastKey() fastpath.Key {
	return fastpath.Key{
		Sender: t.sender, Reflector: t.reflector, Zone: t.zone, SenderPort: t.senderPort, Port: t.port,
		SSID: t.ssid, Mask: uint8(t.mask), Authenticated: uint8(t.mode),
	}
}

var dialectFlags = [...]fastpath.Flags{
	stamp.Draft03: fastpath.NoSSID | fastpath.WideType, stamp.NoTLVs: fastpath.NoSSID | fastpath.OpaqueTail,
}

// fastRules returns the matcher's entries for the kernel. It gets them all,
// since one that it cannot serve may hide one that it can.
func (s *setup) fastRules(unbound map[*Entry]error) *fastpath.Rules {
	rules := &fastpath.Rules{ByKey: map[fastpath.Key]fastpath.Rule{}, MaxFlows: s.config.MaxFlows}
	for _, m := range s.matcher.masks {
		rules.Masks = append(rules.Masks, uint8(m))
	}
	for _, e := range s.config.Entries {
		key, ok := e.key()
		if !ok {
			continue
		}
		rule, limit := fastpath.Rule{Flags: dialectFlags[e.Dialect], DSCP: e.DSCP, TAIOffset: uint8(e.Timescale.TAIOffset / time.Second)}, s.limits[e]
		for flag, on := range map[fastpath.Flags]bool{
			fastpath.Stateful: s.config.Stateful, fastpath.PTP: e.Timescale.Format == stamp.PTP,
			fastpath.FixedTAI: e.Timescale.FixedTAI, fastpath.FixedDSCP: e.FixedDSCP,
			fastpath.Sockets: e.Mode == stamp.Authenticated || unbound[e] != nil || limit != nil && !limit.Shared,
		} {
			if on {
				rule.Flags |= flag
			}
		}
		if limit != nil {
			rule.Bucket, rule.Spacing, rule.Burst = limit.Index, limit.Spacing, limit.Burst
		}
		if len(e.Allowed) > 0 {
			rules.Allowed = append(rules.Allowed, e.Allowed)
			rule.Allowed = uint32(len(rules.Allowed))
		}
		rules.ByKey[key.fastKey()] = rule
	}
	return rules
}

// share lets the kernel go on with a flow that has begun here. It reports false
// if the kernel has begun the same one meanwhile.
func (w *reflectorWorker) share(f *flow) bool {
	if w.fast == nil || f.offered || f.key.mode == stamp.Authenticated || f.key.member != 0 {
		return true
	}
	shared, err := w.fast.Add(f.key.fastKey(), f.nextSeq, *f.guard)
	if f.offered = err == nil; shared != nil {
		f.shared, f.guard = shared, shared.Guard()
	}
	return f.offered
}

// withKeeper calls do with the keeper's lock held, once that has all the flows
// which have begun in the kernel. A worker may hold its own lock.
func (r *Reflector) withKeeper(do func(keeper *reflectorWorker)) {
	k := &r.keeper
	k.flowsMu.Lock()
	defer k.flowsMu.Unlock()
	if k.clock.Update(); k.fast != nil {
		for shared := k.fast.Born(); shared != nil; shared = k.fast.Born() {
			k.adopt(shared)
		}
	}
	do(k)
}

func (w *reflectorWorker) adopt(shared *fastpath.Flow) {
	k := shared.Key()
	f := &flow{
		key:    tuple{sender: k.Sender, reflector: k.Reflector, zone: k.Zone, senderPort: k.SenderPort, port: k.Port, ssid: k.SSID},
		shared: shared, guard: shared.Guard(), offered: true, seen: shared.Seen(),
	}
	if w.reflector.index.insert(w, f); !w.findEntry(f) {
		w.forget(f)
	}
}

// tendKernelFlows brings the flow table up to date with the kernel.
func (r *Reflector) tendKernelFlows() {
	r.withKeeper(func(k *reflectorWorker) {
		if k.clock.Mono >= k.sweepAt {
			k.sweep()
		}
	})
}

// claim takes a flow over from the keeper, if that has it.
func (w *reflectorWorker) claim(key tuple) (f *flow) {
	if w.fast != nil {
		w.reflector.withKeeper(func(k *reflectorWorker) {
			if f = k.flows[key]; f != nil {
				delete(k.flows, key)
				w.keep(f)
			}
		})
	}
	return f
}

// takeSeq returns the reflector's number for a reply.
func (f *flow) takeSeq() uint32 {
	if f.nextSeq++; f.shared != nil {
		f.nextSeq = f.shared.TakeSeq() + 1
	}
	return f.nextSeq - 1
}

// returnSeq undoes takeSeq, for a probe that gets no reply.
func (f *flow) returnSeq() {
	if f.nextSeq--; f.shared != nil {
		f.shared.ReturnSeq(f.nextSeq)
	}
}

// absorb adds to a flow's counters what the kernel has done since the last call.
func (f *flow) absorb() {
	s := f.shared
	if s == nil {
		return
	}
	if n := s.Replies() - f.fastReplies; n > 0 {
		f.fastReplies, f.received, f.sent = f.fastReplies+n, f.received+n, f.sent+n
		f.lastReceived, f.lastSent, f.seen = s.LastReceived(), s.LastSent(), max(f.seen, s.Seen())
	}
}
