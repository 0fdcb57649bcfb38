package socket

import (
	"golang.org/x/sys/unix"
)

const (
	ipv6FlowInfo  = 11        // IPV6_FLOWINFO
	flowLabelMask = 1<<24 - 1 // keeps a label out of the first octet of the flow information
)

// Writer holds the memory that packets are sent from.
type Writer struct {
	messages
	conn    *Conn
	packets []*Packet // those that are staged
	frame   []byte    // where sendFrame builds a packet with its headers
}

// NewWriter returns a Writer.
func NewWriter() *Writer {
	w := new(Writer)
	w.wireUp()
	return w
}

// Stage does all the work of sending up to BatchSize packets but the system
// call, so that the caller can still write timestamps into their Data.
func (w *Writer) Stage(c *Conn, packets []*Packet) {
	w.conn = c
	w.packets = packets
	for i := range packets {
		w.stage(i)
	}
}

func (w *Writer) stage(i int) {
	c := w.conn
	p := w.packets[i]
	h := &w.headers[i]
	w.setData(i, p.Data)
	h.Namelen = w.names[i].setPeer(p)

	control := w.control[i][:0]
	if !p.isFramed() {
		control = c.appendHeaderFields(control, p)
	} else if c.kernelIDs {
		// The packet socket would count IDs of its own, which clash with those of c.
		p.WantTime = false
	}
	if p.WantTime {
		p.ID = c.nextID
		c.nextID++
		const request uint32 = unix.SOF_TIMESTAMPING_TX_SOFTWARE
		control = appendControl(control, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, request)
		if !c.kernelIDs {
			control = appendControl(control, unix.SOL_SOCKET, unix.SCM_TS_OPT_ID, p.ID)
		}
	}
	h.SetControllen(len(control))
	p.Err = nil
}

// appendHeaderFields appends the control messages that fill in a packet's IP header.
func (c *Conn) appendHeaderFields(control []byte, p *Packet) []byte {
	var level, ttlType, tosType int32
	local := p.Local.As16()
	if c.IPv6 {
		level = unix.IPPROTO_IPV6
		ttlType = unix.IPV6_HOPLIMIT
		tosType = unix.IPV6_TCLASS
		info := unix.Inet6Pktinfo{Addr: local, Ifindex: uint32(p.IfIndex)}
		control = appendControl(control, level, unix.IPV6_PKTINFO, info)
	} else {
		level = unix.IPPROTO_IP
		ttlType = unix.IP_TTL
		tosType = unix.IP_TOS
		info := unix.Inet4Pktinfo{Spec_dst: [4]byte(local[mappedIPv4At:]), Ifindex: p.IfIndex}
		control = appendControl(control, level, unix.IP_PKTINFO, info)
	}
	if p.TTL != 0 && p.TTL != defaultTTL {
		control = appendControl(control, level, ttlType, uint32(p.TTL))
	}
	if p.TOS != 0 {
		control = appendControl(control, level, tosType, uint32(p.TOS))
	}
	if p.Path != nil && p.Path.FlowLabel != 0 {
		label := networkOrder32(p.Path.FlowLabel & flowLabelMask)
		control = appendControl(control, level, ipv6FlowInfo, label)
	}
	return control
}

// Send sends the staged packets from index from up to to, and sets their Err.
func (w *Writer) Send(from, to int) {
	for from < to {
		p := w.packets[from]
		next := from + 1
		w.Ready(from)
		switch {
		case p.Err != nil: // the socket could not be set up for it
		case p.isFramed():
			w.sendFrame(from)
		default:
			next = w.endOfBatch(from, to)
			w.sendBatch(from, next)
		}
		from = next
	}
}

// endOfBatch returns the index after the packets that can share a system call
// with the one at from. A packet with a Path goes alone, as it may change the socket's options.
func (w *Writer) endOfBatch(from, to int) int {
	end := from + 1
	if w.packets[from].Path != nil {
		return end
	}
	for end < to && w.packets[end].Path == nil {
		end++
	}
	return end
}

func (w *Writer) sendBatch(from, to int) {
	retried := false // the packet at from has failed once
	for from < to {
		n, errno := w.call(unix.SYS_SENDMMSG, w.conn.fd, from, to, 0)
		switch {
		case errno == 0:
			from += n
			retried = false
			if from < to { // the next packet has failed, and the kernel does not say why
				w.restartKernelIDs(from)
			}
		case !retried && errno != unix.EPERM && errno != unix.ENOBUFS:
			// The error may be that of an ICMP message about another packet.
			retried = true
			w.restartKernelIDs(from)
		default:
			w.packets[from].Err = errno
			from++
			retried = false
			w.restartKernelIDs(from)
		}
	}
}

// restartKernelIDs renumbers the packets from index from on, after a failure
// that may or may not have used up one of the IDs that the kernel counts.
func (w *Writer) restartKernelIDs(from int) {
	c := w.conn
	if !c.kernelIDs || c.nextID == 0 {
		return
	}
	// Switching timestamps off and on sets the kernel's count to 0.
	_ = c.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPING, 0)
	_ = c.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPING, timestamping)
	c.nextID = 0
	for i := from; i < len(w.packets); i++ {
		w.stage(i)
	}
}
