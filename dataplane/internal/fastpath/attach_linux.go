package fastpath

import (
	"errors"
	"net"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/stampd/stampd/dataplane/internal/host"
)

// An attachment is the program's place on one interface.
type attachment struct {
	link    link.Link // nil while the program is not attached
	ifIndex int32
	err     error // why the program is not attached
}

func (a *attachment) detach() {
	if a.link != nil {
		_ = a.link.Close()
	}
	*a = attachment{}
}

// serves reports whether the program is still attached to an interface. The
// kernel is asked, as an interface can leave for another namespace and come back.
func (a *attachment) serves(ifIndex int32) bool {
	if a.link == nil || a.ifIndex != ifIndex {
		return false
	}
	info, err := a.link.Info()
	if err != nil {
		return false
	}
	tcx := info.TCX()
	return tcx != nil && tcx.Ifindex == uint32(ifIndex)
}

// attach puts the program on the interface that has the name now, unless it is there already.
func (p *program) attach(name string, a *attachment) {
	ifIndex, err := host.InterfaceIndex(name)
	if err == nil && a.serves(ifIndex) {
		return
	}
	a.detach()
	if err != nil {
		a.err = err
		return
	}
	if !isEthernet(ifIndex) {
		a.err = errors.New("the fast path needs an Ethernet interface")
		return
	}
	a.link, err = link.AttachTCX(link.TCXOptions{
		Interface: int(ifIndex),
		Program:   p.objects.Reflect,
		Attach:    ebpf.AttachTCXIngress,
	})
	a.ifIndex = ifIndex
	a.err = explain(err)
}

func isEthernet(ifIndex int32) bool {
	const macLength = 6
	device, err := net.InterfaceByIndex(int(ifIndex))
	return err == nil && len(device.HardwareAddr) == macLength
}
