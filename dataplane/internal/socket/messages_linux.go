package socket

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A message is the kernel's struct mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// messages is the memory that recvmmsg and sendmmsg work on.
type messages struct {
	headers [BatchSize]message
	iovecs  [BatchSize]unix.Iovec
	names   [BatchSize]sockaddr
	control [BatchSize][controlSize]byte
}

// wireUp points each header at its name, iovec and control messages.
func (m *messages) wireUp() {
	for i := range m.headers {
		m.headers[i].Msghdr = unix.Msghdr{Name: &m.names[i][0], Iov: &m.iovecs[i], Control: &m.control[i][0]}
		m.headers[i].SetIovlen(1)
	}
}

// setData makes data the payload of message i.
func (m *messages) setData(i int, data []byte) {
	m.iovecs[i].Base = &data[0]
	m.iovecs[i].SetLen(len(data))
}

// prepareRead readies message i to be read into buffer. It is needed after each
// read too, since the kernel overwrites the lengths.
func (m *messages) prepareRead(i int, buffer []byte) {
	m.setData(i, buffer)
	m.headers[i].Namelen = uint32(len(m.names[i]))
	m.headers[i].SetControllen(len(m.control[i]))
}

// call makes the system call recvmmsg or sendmmsg for the messages from index
// from up to to. It never blocks, so Go's scheduler need not know.
func (m *messages) call(trap uintptr, fd, from, to, flags int) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(&m.headers[from])),
		uintptr(to-from), uintptr(flags|unix.MSG_DONTWAIT), 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// A sockaddr holds a sockaddr_in, a sockaddr_in6 or a sockaddr_ll. Its padding
// keeps the next one in an array aligned.
type sockaddr [unix.SizeofSockaddrInet6 + 4]byte

// The offsets in a sockaddr_in and a sockaddr_in6.
const (
	sockaddrPortAt = unsafe.Offsetof(unix.RawSockaddrInet4{}.Port) // in both
	sockaddrIPv4At = unsafe.Offsetof(unix.RawSockaddrInet4{}.Addr)
	sockaddrIPv6At = unsafe.Offsetof(unix.RawSockaddrInet6{}.Addr)
)

func parseSockaddr(b []byte) netip.AddrPort {
	port := be.Uint16(b[sockaddrPortAt:])
	family := binary.NativeEndian.Uint16(b)
	switch family {
	case unix.AF_INET:
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(b[sockaddrIPv4At:])), port)
	case unix.AF_INET6:
		return netip.AddrPortFrom(netip.AddrFrom16([16]byte(b[sockaddrIPv6At:])), port)
	}
	return netip.AddrPort{}
}

// setPeer writes the address of a packet's peer, and returns its length.
func (s *sockaddr) setPeer(p *Packet) (length uint32) {
	if addr := p.Peer.Addr(); addr.Is4() {
		length = unix.SizeofSockaddrInet4
		raw := (*unix.RawSockaddrInet4)(unsafe.Pointer(s))
		*raw = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: addr.As4()}
	} else {
		length = unix.SizeofSockaddrInet6
		raw := (*unix.RawSockaddrInet6)(unsafe.Pointer(s))
		*raw = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: addr.As16(), Scope_id: uint32(p.IfIndex)}
	}
	be.PutUint16(s[sockaddrPortAt:], p.Peer.Port())
	return length
}

// linkLayer returns the sockaddr as that of a packet socket.
func (s *sockaddr) linkLayer() *unix.RawSockaddrLinklayer {
	return (*unix.RawSockaddrLinklayer)(unsafe.Pointer(s))
}

// networkOrder16 returns the number that lies in memory as v does on the wire.
func networkOrder16(v uint16) uint16 {
	var b [2]byte
	be.PutUint16(b[:], v)
	return binary.NativeEndian.Uint16(b[:])
}

// networkOrder32 returns the number that lies in memory as v does on the wire.
func networkOrder32(v uint32) uint32 {
	var b [4]byte
	be.PutUint32(b[:], v)
	return binary.NativeEndian.Uint32(b[:])
}
