package reflector

import (
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/internal/flowtable"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
)

// burstTime is how far ahead of its rate limit an entry may get.
const burstTime = 100 * time.Millisecond

// A setup is a configuration, and what all responders need to follow it. It does
// not change.
type setup struct {
	config  *spec.ReflectorConfig
	matcher *matcher
	members map[memberKey]uint16
	limits  map[*spec.Entry]*fastpath.Limit
	tap     worker.Tap     // nil without the privilege
	fast    *fastpath.Path // nil unless it is loaded
}

func newSetup(c *spec.ReflectorConfig, h worker.Host, tap worker.Tap, fast *fastpath.Path) *setup {
	return &setup{
		config:  c,
		matcher: newMatcher(c.Entries, h),
		members: findMembers(c.Entries, h),
		limits:  newLimits(c.Entries, fast),
		tap:     tap,
		fast:    fast,
	}
}

func (s *setup) flowRules() flowtable.Rules {
	return flowtable.Rules{
		MaxFlows: s.config.MaxFlows,
		RefWait:  s.config.RefWait,
		EntryFor: s.matcher.entryForFlow,
		Kernel:   s.fast,
	}
}

// newLimits gives each entry with a rate limit a bucket, which the kernel shares
// if it can.
func newLimits(entries []*spec.Entry, fast *fastpath.Path) map[*spec.Entry]*fastpath.Limit {
	limits := map[*spec.Entry]*fastpath.Limit{}
	for _, e := range entries {
		if e.RateLimit == 0 {
			continue
		}
		spacing := time.Second / time.Duration(e.RateLimit)
		limit := &fastpath.Limit{Spacing: spacing, Burst: max(burstTime, spacing), Bucket: new(atomic.Int64)}
		if fast != nil {
			fast.Share(limit, len(limits))
		}
		limits[e] = limit
	}
	return limits
}
