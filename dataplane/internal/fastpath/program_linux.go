package fastpath

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/stamp"
)

//go:embed reflect_bpfel.o
var object []byte

type program struct {
	collection *ebpf.Collection
	mapped     [][]byte
}

func explain(err error) error {
	switch {
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES) && !mayTrace():
		return errors.New("the fast path needs CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN")
	case errors.Is(err, ebpf.ErrNotSupported):
		return fmt.Errorf("the fast path needs Linux 6.6: %w", err)
	}
	return err
}

// mayTrace reports whether the verifier allows all that the program does.
func mayTrace() bool {
	var caps [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &caps[0])
	return err == nil && caps[1].Effective>>(unix.CAP_PERFMON-32)&1|caps[0].Effective>>unix.CAP_SYS_ADMIN&1 != 0
}

func (p *Path) load() error {
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return err
	}
	if p.collection, err = ebpf.NewCollection(spec); err != nil {
		return explain(err)
	}
	m := p.collection.Maps
	p.slots.Map, p.freeSlots.Map, p.births.Map = m["slots"], m["free_slots"], m["births"]
	p.rules.Map, p.allowed.Map, p.addresses.Map = m["rules"], m["allowed"], m["addresses"]
	var errs [2]error
	p.flows, errs[0] = mapShared[[maxFlows]Flow](p, "flows")
	p.globals, errs[1] = mapShared[globals](p, "globals")
	if err = cmp.Or(errs[:]...); err != nil {
		p.unload()
	}
	return err
}

func mapShared[T any](p *Path, name string) (shared *T, err error) {
	m := p.collection.Maps[name]
	size := int(m.ValueSize() * m.MaxEntries())
	if size != int(unsafe.Sizeof(*shared)) {
		return nil, fmt.Errorf("the map %s has %d bytes, and its Go type %d", name, size, unsafe.Sizeof(*shared))
	}
	memory, err := unix.Mmap(m.FD(), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	p.mapped = append(p.mapped, memory)
	return (*T)(unsafe.Pointer(&memory[0])), nil
}

func (p *program) unload() {
	for _, memory := range p.mapped {
		_ = unix.Munmap(memory)
	}
	p.collection.Close()
}

type attachment struct {
	link  link.Link
	index int32
	err   error
}

func (a *attachment) detach() {
	if a.link != nil {
		_ = a.link.Close()
	}
	*a = attachment{}
}

// attach does nothing while the name is that of the same interface.
func (p *program) attach(name string, a *attachment) {
	index, err := host.InterfaceIndex(name)
	if err == nil && a.link != nil && index == a.index {
		// An interface can leave for another namespace, and come back.
		if info, err := a.link.Info(); err == nil && info.TCX() != nil && info.TCX().Ifindex == uint32(index) {
			return
		}
	}
	if a.detach(); err != nil {
		a.err = err
		return
	}
	if device, err := net.InterfaceByIndex(int(index)); err != nil || len(device.HardwareAddr) != 6 {
		a.err = errors.New("the fast path needs an Ethernet interface")
		return
	}
	l, err := link.AttachTCX(link.TCXOptions{Interface: int(index), Program: p.collection.Programs["reflect"], Attach: ebpf.AttachTCXIngress})
	*a = attachment{l, index, explain(err)}
}

func (p *Path) readClock() {
	// The jump is read first and stored last, so that one in between is noticed.
	var tai unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_TAI, &tai)
	toMono := tai.Nano() - int64(clock.Mono())
	var c clock.Clock
	c.Update()
	ntp, ptp := stamp.NewErrorEstimate(c.Synchronized, stamp.NTP, c.Error), stamp.NewErrorEstimate(c.Synchronized, stamp.PTP, c.Error)
	g := p.globals
	g.estimates.Store(uint32(ptp)<<16 | uint32(ntp))
	g.kernelTAI.Store(int64(time.Duration(tai.Nano() - c.Wall).Round(time.Second)))
	g.ptpOffset.Store(int64(c.TAIOffset))
	g.taiToMono.Store(toMono)
}
