package dataplane

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

// maxWorkers bounds the threads and sockets of a Reflector on a large host.
const maxWorkers = 16

// ReflectorConfig is all that a Reflector is told.
type ReflectorConfig struct {
	Stateful bool
	RefWait  time.Duration // how long a silent flow is kept
	MaxFlows int
	Entries  []*Entry
	FastPath []string // the interfaces on which the kernel reflects
}

// Reflector is a Session-Reflector. Its state may be read from any goroutine,
// while one goroutine at a time configures it.
type Reflector struct {
	workers []*reflectorWorker
	// keeper has no thread. It holds the flows that only the kernel has answered.
	keeper    reflectorWorker
	index     flowIndex
	newOneWay func(*Entry) OneWayMeter
	hops      host.Resolver
	ports     map[listenPort][]*socket.Conn // a socket for each worker
	tap       *socket.Tap

	mu          sync.Mutex
	trouble     error
	troubleTime time.Time
	fast        *fastpath.Path
	fastNames   []string
	fastErr     error // why it is not loaded
	troubles    chan error
}

type listenPort struct {
	number uint16
	ipv6   bool
}

// NewReflector starts a Reflector with no entries, and so with no open port.
// It calls newOneWay for each flow that asks for no reply.
func NewReflector(newOneWay func(*Entry) OneWayMeter) (*Reflector, error) {
	r := &Reflector{newOneWay: newOneWay, index: flowIndex{flows: map[uint32]*flow{}, live: new(atomic.Uint32)}, troubles: make(chan error, 1)}
	r.keeper.reflector, r.keeper.flows, r.keeper.sweepAt = r, map[tuple]*flow{}, never
	for range min(runtime.NumCPU(), maxWorkers) {
		w, err := newReflectorWorker(r)
		if err != nil {
			r.Close()
			return nil, err
		}
		r.workers = append(r.workers, w)
	}
	return r, nil
}

// Close closes all ports.
func (r *Reflector) Close() {
	for _, w := range r.workers {
		w.stop()
	}
	closePorts(r.ports, nil)
	r.tapPorts(nil)
	if r.fast != nil {
		r.fast.Attach(nil) // its memory stays, for any reader that is under way
	}
}

// tapPorts keeps a tap open while there are ports, if the privilege is there.
func (r *Reflector) tapPorts(ports map[listenPort][]*socket.Conn) {
	var numbers []uint16
	for port := range ports {
		numbers = append(numbers, port.number)
	}
	if r.tap == nil && len(numbers) > 0 {
		r.tap, _ = socket.OpenTap()
	}
	if r.tap != nil && (len(numbers) == 0 || r.tap.Watch(numbers) != nil) {
		r.tap.Close()
		r.tap = nil
	}
}

func closePorts(ports, except map[listenPort][]*socket.Conn) {
	for port, conns := range ports {
		if except[port] == nil {
			for _, c := range conns {
				c.Close()
			}
		}
	}
}

// ReflectorPlan is a configuration whose ports are bound. It must be either
// applied or aborted before the next is prepared.
type ReflectorPlan struct {
	// Unbound has the cause for each entry whose port could not be bound.
	// Applying the plan regardless leaves those entries without effect.
	Unbound map[*Entry]error

	reflector *Reflector
	config    ReflectorConfig
	ports     map[listenPort][]*socket.Conn
}

// Prepare binds the ports that a configuration needs.
func (r *Reflector) Prepare(c ReflectorConfig) *ReflectorPlan {
	p := &ReflectorPlan{reflector: r, config: c, ports: map[listenPort][]*socket.Conn{}, Unbound: map[*Entry]error{}}
	failed := map[listenPort]error{}
	for _, e := range c.Entries {
		m := &e.Match
		for _, ipv6 := range []bool{false, true} {
			if m.Reflector.IsValid() && m.Reflector.Is6() != ipv6 || m.Sender.IsValid() && m.Sender.Is6() != ipv6 {
				continue
			}
			port := listenPort{m.Port, ipv6}
			if p.ports[port] == nil && failed[port] == nil {
				failed[port] = p.bind(port)
			}
			// A host without IPv6 is no reason to refuse a wildcard.
			wildcard := !m.Reflector.IsValid() && !m.Sender.IsValid()
			if err := failed[port]; err != nil && (!wildcard || !errors.Is(err, syscall.EAFNOSUPPORT)) {
				p.Unbound[e] = err
			}
		}
	}
	return p
}

func (p *ReflectorPlan) bind(port listenPort) (err error) {
	conns := p.reflector.ports[port]
	if conns == nil {
		if conns, err = socket.Listen(socket.Options{IPv6: port.ipv6, Port: port.number}, len(p.reflector.workers)); err != nil {
			return bindError(port.number, err)
		}
	}
	p.ports[port] = conns
	return nil
}

// Abort closes the ports that were bound for the plan.
func (p *ReflectorPlan) Abort() { closePorts(p.ports, p.reflector.ports) }

// Apply puts the configuration into effect. Flows that it still answers keep
// their state.
func (p *ReflectorPlan) Apply() {
	r, entries := p.reflector, p.config.Entries
	r.tapPorts(p.ports)
	r.loadFastPath(p.config.FastPath)
	s := setup{&p.config, newMatcher(entries), findMembers(entries), r.newLimits(entries), r.tap, r.fast}
	r.withKeeper(func(k *reflectorWorker) {
		k.setup = s
		k.rematch()
	})
	for i, w := range r.workers {
		var conns []*socket.Conn
		for _, perWorker := range p.ports {
			conns = append(conns, perWorker[i])
		}
		w.call(func() { w.configure(s, conns) })
	}
	if r.fast != nil {
		// Only now, when the kernel has been given every flow that there is.
		r.fast.SetRules(s.fastRules(p.Unbound))
		r.fast.Attach(p.config.FastPath)
	}
	closePorts(r.ports, p.ports)
	r.ports = p.ports
}

// DependsOnInterfaces reports whether the configuration names interfaces, and
// so should be applied again when those of the host change.
func (c *ReflectorConfig) DependsOnInterfaces() bool {
	return slices.ContainsFunc(c.Entries, func(e *Entry) bool { return e.Match.zone() != "" || len(e.Members) > 0 })
}
