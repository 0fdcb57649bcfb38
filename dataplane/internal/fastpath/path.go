package fastpath

import (
	"cmp"
	"sync"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
)

// tick is how often the clock's status, the interfaces and the addresses are
// looked at. A step of the clock needs no tick to be noticed, but a leap second does.
const tick = 250 * time.Millisecond

// Path is the loaded program. Its methods may be called from any goroutine.
// Nothing is pinned, so it goes with the process.
type Path struct {
	program
	flows             *[maxFlows]Flow
	globals           *globals
	slots             table[Key, uint32]
	freeSlots, births queue
	adopted           uint32 // of the births
	onTick            func()

	mu          sync.Mutex
	rules       mirror[Key, Rule]
	allowed     mirror[prefix, uint8]
	addresses   mirror[[16]byte, uint8]
	rulesErr    error
	attachments map[string]*attachment
	nextBucket  uint32
	timer       *time.Timer
}

// Load loads the program, which is attached nowhere yet. While it is, onTick is
// called a few times a second.
func Load(onTick func()) (*Path, error) {
	p := &Path{attachments: map[string]*attachment{}, onTick: onTick}
	if err := p.load(); err != nil {
		return nil, err
	}
	p.globals.epoch.Store(1) // which no new flow has
	return p, nil
}

// Attach serves just the given interfaces, now and whenever they appear.
func (p *Path) Attach(names []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.attachments = host.PerInterface(names, p.attachments, (*attachment).detach)
	p.follow()
}

// follow brings the kernel up to date with the host, and does so again later.
func (p *Path) follow() {
	if p.timer != nil {
		p.timer.Stop()
	}
	if len(p.attachments) == 0 {
		return
	}
	p.readClock()
	p.followAddresses()
	for name, a := range p.attachments {
		p.attach(name, a)
	}
	p.timer = time.AfterFunc(tick, func() {
		p.onTick()
		p.mu.Lock()
		defer p.mu.Unlock()
		p.follow()
	})
}

// Errors returns for each interface why it is not served, or nil.
func (p *Path) Errors() map[string]error {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := map[string]error{}
	for name, a := range p.attachments {
		all[name] = cmp.Or(a.err, p.rulesErr)
	}
	return all
}

// Counts returns how many probes the kernel has answered, and dropped as over
// a rate limit.
func (p *Path) Counts() (replies, limited uint64) {
	for i := range p.globals.cpus {
		replies, limited = replies+p.globals.cpus[i].replies.Load(), limited+p.globals.cpus[i].limited.Load()
	}
	return replies, limited
}
