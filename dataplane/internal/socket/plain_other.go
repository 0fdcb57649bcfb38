//go:build !linux

package socket

import (
	"cmp"
	"errors"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/clock"
)

// Plain sockets have one system call for each packet, and neither timestamps,
// ICMP errors nor paths.

var errNeedsLinux = errors.New("this needs Linux")

type connState struct{}

func (c *Conn) configure(Options) error {
	if c.IPv6 {
		return c.enable(unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, unix.IPV6_RECVPKTINFO, unix.IPV6_RECVHOPLIMIT, unix.IPV6_RECVTCLASS)
	}
	return c.enable(unix.IPPROTO_IP, unix.IP_PKTINFO, unix.IP_RECVTTL, unix.IP_RECVTOS)
}

func (*Conn) bound()   {}
func (*Conn) closing() {}

// UpdateOverflows does nothing, as the kernel does not say.
func (*Conn) UpdateOverflows() {}

// Reader holds the buffer that a packet is read into.
type Reader struct {
	packet  [1]Packet
	buffer  [MaxPayload]byte
	control [256]byte
}

// NewReader returns a Reader.
func NewReader() *Reader { return new(Reader) }

// Read returns one packet, if any is waiting.
func (r *Reader) Read(c *Conn) []Packet {
	n, controlLen, _, from, err := unix.Recvmsg(c.fd, r.buffer[:], r.control[:], 0)
	if err != nil {
		return nil
	}
	p := &r.packet[0]
	*p = Packet{Data: r.buffer[:n], Peer: fromSockaddr(from)}
	messages, _ := unix.ParseSocketControlMessage(r.control[:controlLen])
	for _, m := range messages {
		// The numbers are little-endian on every machine that this is built for.
		switch kind := m.Header.Type; {
		case c.IPv6 && kind == unix.IPV6_PKTINFO:
			p.Local, p.IfIndex = netip.AddrFrom16([16]byte(m.Data)), *(*int32)(unsafe.Pointer(&m.Data[16]))
		case !c.IPv6 && kind == unix.IP_PKTINFO:
			p.Local = netip.AddrFrom4([4]byte(m.Data[8:]))
		case c.IPv6 && kind == unix.IPV6_HOPLIMIT, !c.IPv6 && (kind == unix.IP_RECVTTL || kind == unix.IP_TTL):
			p.TTL = m.Data[0]
		case c.IPv6 && kind == unix.IPV6_TCLASS, !c.IPv6 && (kind == unix.IP_RECVTOS || kind == unix.IP_TOS):
			p.TOS = m.Data[0]
		}
	}
	p.Unicast = p.Local.IsGlobalUnicast() || p.Local.IsLinkLocalUnicast() || p.Local.IsLoopback()
	return r.packet[:]
}

// Reports returns none.
func (*Reader) Reports(*Conn) []Report { return nil }

// Writer holds the packets that are about to be sent.
type Writer struct {
	conn    *Conn
	packets []*Packet
}

// NewWriter returns a Writer.
func NewWriter() *Writer { return new(Writer) }

// Stage takes the packets for Send.
func (w *Writer) Stage(c *Conn, packets []*Packet) { w.conn, w.packets = c, packets }

// Ready does nothing.
func (*Writer) Ready(int) {}

// Send sends the staged packets from index from up to to, and sets their Err.
func (w *Writer) Send(from, to int) {
	for _, p := range w.packets[from:to] {
		if p.WantTime, p.Err = false, errNeedsLinux; p.Path == nil {
			p.Err = w.conn.send(p)
		}
	}
}

func (c *Conn) send(p *Packet) error {
	level, ttl, tos := unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_TCLASS
	to := unix.Sockaddr(&unix.SockaddrInet6{Addr: p.Peer.Addr().As16(), Port: int(p.Peer.Port()), ZoneId: uint32(p.IfIndex)})
	control := (&ipv6.ControlMessage{Src: p.Local.AsSlice(), IfIndex: int(p.IfIndex)}).Marshal()
	if !c.IPv6 {
		level, ttl, tos = unix.IPPROTO_IP, unix.IP_TTL, unix.IP_TOS
		to = &unix.SockaddrInet4{Addr: p.Peer.Addr().As4(), Port: int(p.Peer.Port())}
		control = (&ipv4.ControlMessage{Src: p.Local.AsSlice(), IfIndex: int(p.IfIndex)}).Marshal()
	}
	if err := cmp.Or(c.set(level, ttl, int(cmp.Or(p.TTL, 255))), c.set(level, tos, int(p.TOS))); err != nil {
		return err
	}
	return unix.Sendmsg(c.fd, p.Data, control, to, 0)
}

// Poller waits for sockets, for a time, or for Wake.
type Poller struct {
	wake  [2]int
	conns map[*Conn]bool
}

// NewPoller returns a Poller with no sockets.
func NewPoller() (*Poller, error) {
	p := &Poller{conns: map[*Conn]bool{}}
	return p, unix.Pipe(p.wake[:])
}

// Add makes Wait watch c.
func (p *Poller) Add(c *Conn) error {
	p.conns[c] = true
	return nil
}

// Favor does nothing.
func (*Poller) Favor(*Conn) {}

// Remove undoes Add.
func (p *Poller) Remove(c *Conn) { delete(p.conns, c) }

// Wait returns the sockets that have packets, once there are any or clock.Mono
// has reached the deadline.
func (p *Poller) Wait(deadline time.Duration) (ready []*Conn) {
	conns, fds := []*Conn{nil}, []unix.PollFd{{Fd: int32(p.wake[0]), Events: unix.POLLIN}}
	for c := range p.conns {
		conns, fds = append(conns, c), append(fds, unix.PollFd{Fd: int32(c.fd), Events: unix.POLLIN})
	}
	wait := min(max(deadline-clock.Mono(), 0), time.Hour)
	_, _ = unix.Poll(fds, int((wait+time.Millisecond-1)/time.Millisecond))
	for i, fd := range fds {
		if fd.Revents != 0 && i == 0 {
			_, _ = unix.Read(p.wake[0], make([]byte, 64))
		} else if fd.Revents != 0 {
			ready = append(ready, conns[i])
		}
	}
	return ready
}

// Wake ends the current or the next Wait.
func (p *Poller) Wake() { _, _ = unix.Write(p.wake[1], []byte{1}) }

// Close releases the Poller, but not its sockets.
func (p *Poller) Close() { _, _ = unix.Close(p.wake[0]), unix.Close(p.wake[1]) }

// Sleep sleeps.
func Sleep(d time.Duration) { time.Sleep(d) }

// OwnThread does nothing.
func OwnThread() {}

// Tap cannot be opened.
type Tap struct{}

// OpenTap fails.
func OpenTap() (*Tap, error) { return nil, errNeedsLinux }

// Find finds nothing.
func (*Tap) Find(*Packet) (f Frame, ok bool) { return f, false }

// Watch fails.
func (*Tap) Watch([]uint16) error { return errNeedsLinux }

// Drain does nothing.
func (*Tap) Drain() {}

// Close does nothing.
func (*Tap) Close() {}
