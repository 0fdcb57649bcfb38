// Package socket sends and receives UDP packets in batches, with their
// addresses, header fields and timestamps, and without allocating.
//
// Linux gets recvmmsg, sendmmsg and SO_TIMESTAMPING; other systems get plain
// sockets. A Conn, a Reader and a Writer each belong to one goroutine.
package socket

import (
	"errors"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

const (
	// BatchSize is the most packets that one call reads or writes.
	BatchSize = 64
	// MaxPayload is the length of the largest UDP payload.
	MaxPayload = 65527

	bufferSize = 8 << 20 // asked of the kernel, in each direction
)

// Source tells who took a timestamp. A later one is more exact.
type Source uint8

// The sources of timestamps.
const (
	User Source = iota
	Kernel
	Hardware
)

// Packet is a UDP datagram and what surrounds it. Addresses have no zone.
type Packet struct {
	Data    []byte
	Peer    netip.AddrPort
	Local   netip.Addr // when sending, the zero value lets the kernel choose
	IfIndex int32      // when sending, 0 lets the routes choose
	TTL     uint8      // when sending, 0 stands for 255
	TOS     uint8      // DSCP and ECN

	// Of a received packet:
	Time    int64 // UTC, in nanoseconds since 1970; 0 if Source is User
	Source  Source
	NICTime int64 // on the clock of the NIC, or 0
	Unicast bool  // Local is an address of this host
	Frame   Frame // for its reader to fill in, from a Tap

	// Of a packet to send:
	Path     *Path  // nil for an ordinary packet
	WantTime bool   // ask for a Report with the transmit timestamp
	ID       uint32 // set by Write: the ID of that Report
	Err      error  // set by Write
}

// Report is news of a packet that was sent: its transmit timestamp, or an ICMP
// error.
type Report struct {
	ID   uint32
	Time int64

	Err    error
	From   netip.Addr     // who sent the ICMP message
	Peer   netip.AddrPort // where the packet was going
	Quoted []byte         // as much of its payload as came back
}

// Conn is a non-blocking UDP socket on the wildcard address of one family.
type Conn struct {
	Port uint16
	IPv6 bool
	// Overflows counts the packets that the kernel has dropped for lack of
	// buffer space, as of the last Read.
	Overflows uint64

	fd int
	connState
}

// Options says what kind of socket to open.
type Options struct {
	IPv6 bool
	Port uint16 // 0 lets the kernel choose
	ICMP bool   // report ICMP errors
}

// Listen opens n sockets that share a port. The kernel spreads flows over
// them, and keeps each flow on one.
func Listen(o Options, n int) ([]*Conn, error) {
	var conns []*Conn
	for i := range n {
		c, err := listen(o, i > 0)
		if err == nil {
			conns, o.Port = append(conns, c), c.Port
			if i == 0 && n > 1 {
				// Only now, so that the first bind fails if the port is taken.
				err = c.set(unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
			}
		}
		if err != nil {
			for _, c := range conns {
				c.Close()
			}
			return nil, err
		}
	}
	return conns, nil
}

func listen(o Options, share bool) (*Conn, error) {
	family, addr := unix.AF_INET, unix.Sockaddr(&unix.SockaddrInet4{Port: int(o.Port)})
	if o.IPv6 {
		family, addr = unix.AF_INET6, &unix.SockaddrInet6{Port: int(o.Port)}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return nil, err
	}
	unix.CloseOnExec(fd)
	c := &Conn{fd: fd, IPv6: o.IPv6}
	err = errors.Join(unix.SetNonblock(fd, true), c.configure(o))
	if err == nil && share {
		err = c.set(unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
	}
	if err == nil {
		err = unix.Bind(fd, addr)
	}
	if err == nil {
		addr, err = unix.Getsockname(fd)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	c.Port = fromSockaddr(addr).Port()
	c.bound()
	return c, nil
}

func fromSockaddr(sa unix.Sockaddr) netip.AddrPort {
	switch sa := sa.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(sa.Addr), uint16(sa.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(sa.Addr), uint16(sa.Port))
	}
	return netip.AddrPort{}
}

func (c *Conn) set(level, option, value int) error {
	return os.NewSyscallError("setsockopt", unix.SetsockoptInt(c.fd, level, option, value))
}

func (c *Conn) enable(level int, options ...int) (err error) {
	for _, option := range options {
		err = errors.Join(err, c.set(level, option, 1))
	}
	return err
}

// Close closes the socket.
func (c *Conn) Close() {
	c.closing()
	_ = unix.Close(c.fd)
}

// newBuffers returns room for a batch of the largest packets. The odd stride
// keeps their first octets out of the same cache sets.
func newBuffers() (buffers [BatchSize][]byte) {
	const stride = 1<<16 + 192
	all := make([]byte, BatchSize*stride)
	for i := range buffers {
		buffers[i] = all[i*stride:][:MaxPayload:MaxPayload]
	}
	return buffers
}
