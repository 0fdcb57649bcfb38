package socket

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Writer holds the memory that packets are sent from.
type Writer struct {
	messages
	conn    *Conn
	packets []*Packet
	frame   []byte
}

// NewWriter returns a Writer.
func NewWriter() *Writer {
	w := new(Writer)
	w.link()
	return w
}

// Stage does all the work of sending up to BatchSize packets but the system
// call, so that the caller can still write timestamps into their Data.
func (w *Writer) Stage(c *Conn, packets []*Packet) {
	w.conn, w.packets = c, packets
	for i := range packets {
		w.stage(i)
	}
}

func (w *Writer) stage(i int) {
	c, p, h := w.conn, w.packets[i], &w.headers[i]
	w.iovecs[i].Base = &p.Data[0]
	w.iovecs[i].SetLen(len(p.Data))
	h.Namelen = w.names[i].set(p)

	control := w.control[i][:0]
	if !p.isFramed() {
		control = c.appendHeaderFields(control, p)
	}
	if p.WantTime = p.WantTime && (!c.kernelIDs || !p.isFramed()); p.WantTime {
		p.ID = c.nextID
		c.nextID++
		control = appendControl(control, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, uint32(unix.SOF_TIMESTAMPING_TX_SOFTWARE))
		if !c.kernelIDs {
			control = appendControl(control, unix.SOL_SOCKET, unix.SCM_TS_OPT_ID, p.ID)
		}
	}
	h.SetControllen(len(control))
	p.Err = nil
}

func (c *Conn) appendHeaderFields(control []byte, p *Packet) []byte {
	level, ttl, tos := int32(unix.IPPROTO_IP), int32(unix.IP_TTL), int32(unix.IP_TOS)
	if c.IPv6 {
		level, ttl, tos = unix.IPPROTO_IPV6, unix.IPV6_HOPLIMIT, unix.IPV6_TCLASS
		control = appendControl(control, level, unix.IPV6_PKTINFO,
			unix.Inet6Pktinfo{Addr: p.Local.As16(), Ifindex: uint32(p.IfIndex)})
	} else {
		local := p.Local.As16()
		control = appendControl(control, level, unix.IP_PKTINFO,
			unix.Inet4Pktinfo{Spec_dst: [4]byte(local[12:]), Ifindex: p.IfIndex})
	}
	if p.TTL != 0 && p.TTL != 255 {
		control = appendControl(control, level, ttl, uint32(p.TTL))
	}
	if p.TOS != 0 {
		control = appendControl(control, level, tos, uint32(p.TOS))
	}
	if p.Path != nil && p.Path.FlowLabel != 0 {
		label := p.Path.FlowLabel
		control = appendControl(control, level, ipv6FlowInfo, binary.NativeEndian.Uint32([]byte{0, byte(label >> 16), byte(label >> 8), byte(label)}))
	}
	return control
}

func appendControl[T uint32 | unix.Inet4Pktinfo | unix.Inet6Pktinfo](b []byte, level, kind int32, value T) []byte {
	at, length := len(b), unix.SizeofCmsghdr+int(unsafe.Sizeof(value))
	b = b[:at+align(length)]
	h := (*unix.Cmsghdr)(unsafe.Pointer(&b[at]))
	h.Level, h.Type = level, kind
	h.SetLen(length)
	*(*T)(unsafe.Pointer(&b[at+unix.SizeofCmsghdr])) = value
	return b
}

// Send sends the staged packets from index from up to to, and sets their Err.
func (w *Writer) Send(from, to int) {
	for from < to {
		p, end := w.packets[from], from+1
		for p.Path == nil && end < to && w.packets[end].Path == nil {
			end++
		}
		switch w.Ready(from); {
		case p.Err != nil:
			end = from + 1
		case p.isFramed():
			w.sendFrame(from)
		default:
			w.send(from, end)
		}
		from = end
	}
}

func (p *Packet) isFramed() bool { return p.Path != nil && p.Path.Frame.IfIndex != 0 }

func (w *Writer) send(from, to int) {
	for retried := false; from < to; {
		n, errno := w.call(unix.SYS_SENDMMSG, w.conn.fd, from, to, 0)
		switch {
		case errno == 0:
			from, retried = from+n, false
			if from < to {
				w.restartKernelIDs(from)
			}
		case !retried && errno != unix.EPERM && errno != unix.ENOBUFS:
			// The error may be that of an ICMP message about another packet.
			retried = true
			w.restartKernelIDs(from)
		default:
			w.packets[from].Err = errno
			from, retried = from+1, false
			w.restartKernelIDs(from)
		}
	}
}

// restartKernelIDs renumbers the packets from index from on, after a failure
// that may or may not have used up one of the IDs that the kernel counts.
func (w *Writer) restartKernelIDs(from int) {
	if c := w.conn; c.kernelIDs && c.nextID != 0 {
		_ = c.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPING, 0)
		_ = c.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPING, timestamping)
		c.nextID = 0
		for i := from; i < len(w.packets); i++ {
			w.stage(i)
		}
	}
}

// takesIDs reports whether the kernel knows SCM_TS_OPT_ID (Linux 6.13). No
// packet is sent: with MSG_PROBE the kernel stops after the route lookup.
func (c *Conn) takesIDs() bool {
	const msgProbe = 0x10
	to := unix.Sockaddr(&unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: 9})
	if c.IPv6 {
		to = &unix.SockaddrInet6{Addr: [16]byte{15: 1}, Port: 9}
	}
	control := appendControl(make([]byte, 0, 32), unix.SOL_SOCKET, unix.SCM_TS_OPT_ID, uint32(0))
	return unix.Sendmsg(c.fd, []byte{0}, control, to, msgProbe) != unix.EINVAL
}
