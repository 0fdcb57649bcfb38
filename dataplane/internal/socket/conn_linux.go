package socket

import (
	"errors"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const timestamping = unix.SOF_TIMESTAMPING_RX_SOFTWARE | unix.SOF_TIMESTAMPING_SOFTWARE |
	unix.SOF_TIMESTAMPING_RX_HARDWARE | unix.SOF_TIMESTAMPING_RAW_HARDWARE |
	unix.SOF_TIMESTAMPING_OPT_TSONLY | unix.SOF_TIMESTAMPING_OPT_ID

type connState struct {
	nextID    uint32 // of the next transmit timestamp
	kernelIDs bool   // the kernel is too old to take IDs from us, and counts by itself
	drops     uint32 // the kernel's count behind Overflows
	pathState
}

func (c *Conn) configure(o Options) error {
	// The forced size needs a privilege; the other is capped by a sysctl.
	for forced, capped := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if c.set(unix.SOL_SOCKET, forced, bufferSize) != nil {
			_ = c.set(unix.SOL_SOCKET, capped, bufferSize)
		}
	}
	_ = c.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPING, timestamping) // without it, each packet falls back
	err := c.enable(unix.SOL_SOCKET, unix.SO_RXQ_OVFL)
	level, ttl, icmp := unix.IPPROTO_IP, unix.IP_TTL, unix.IP_RECVERR
	options := []int{unix.IP_PKTINFO, unix.IP_RECVTTL, unix.IP_RECVTOS}
	if c.IPv6 {
		level, ttl, icmp = unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_RECVERR
		options = []int{unix.IPV6_V6ONLY, unix.IPV6_RECVPKTINFO, unix.IPV6_RECVHOPLIMIT, unix.IPV6_RECVTCLASS}
	}
	if o.ICMP {
		options = append(options, icmp)
		err = errors.Join(err, c.setDontFragment(false))
	}
	return errors.Join(err, c.enable(level, options...), c.set(level, ttl, 255))
}

// A message is the kernel's struct mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// messages is the memory that recvmmsg and sendmmsg work on.
type messages struct {
	headers [BatchSize]message
	iovecs  [BatchSize]unix.Iovec
	names   [BatchSize]name
	control [BatchSize][256]byte
}

func (m *messages) link() {
	for i := range m.headers {
		m.headers[i].Msghdr = unix.Msghdr{Name: &m.names[i][0], Iov: &m.iovecs[i], Control: &m.control[i][0]}
		m.headers[i].SetIovlen(1)
	}
}

// call makes a system call that never blocks, so the scheduler need not know.
func (m *messages) call(trap uintptr, fd, from, to, flags int) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(&m.headers[from])),
		uintptr(to-from), uintptr(flags|unix.MSG_DONTWAIT), 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// A name is a sockaddr_in or a sockaddr_in6.
type name [unix.SizeofSockaddrInet6 + 4]byte

func parseName(b []byte) netip.AddrPort {
	port := uint16(b[2])<<8 | uint16(b[3])
	switch *(*uint16)(unsafe.Pointer(&b[0])) {
	case unix.AF_INET:
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(b[4:])), port)
	case unix.AF_INET6:
		return netip.AddrPortFrom(netip.AddrFrom16([16]byte(b[8:])), port)
	}
	return netip.AddrPort{}
}

func (n *name) set(p *Packet) (length uint32) {
	length = unix.SizeofSockaddrInet4
	if addr := p.Peer.Addr(); addr.Is4() {
		*(*unix.RawSockaddrInet4)(unsafe.Pointer(n)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: addr.As4()}
	} else {
		length = unix.SizeofSockaddrInet6
		*(*unix.RawSockaddrInet6)(unsafe.Pointer(n)) = unix.RawSockaddrInet6{
			Family: unix.AF_INET6, Addr: addr.As16(), Scope_id: uint32(p.IfIndex),
		}
	}
	n[2], n[3] = byte(p.Peer.Port()>>8), byte(p.Peer.Port())
	return length
}

func align(n int) int { return (n + unix.SizeofPtr - 1) &^ (unix.SizeofPtr - 1) }

// bound finishes the set-up of a socket that has its port.
func (c *Conn) bound() { c.kernelIDs = !c.takesIDs() }
