package socket

import (
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Reader holds the buffers that packets are read into. What it returns is
// valid until its next call.
type Reader struct {
	data, reports messages
	packets       [BatchSize]Packet
	buffers       [BatchSize][]byte
	reported      [BatchSize]Report
	quotes        [BatchSize][128]byte
}

// NewReader returns a Reader.
func NewReader() *Reader {
	r := &Reader{buffers: newBuffers()}
	r.data.link()
	r.reports.link()
	for i := range BatchSize {
		r.data.prepare(i, r.buffers[i])
		r.reports.prepare(i, r.quotes[i][:])
	}
	return r
}

func (m *messages) prepare(i int, buffer []byte) {
	m.iovecs[i].Base = &buffer[0]
	m.iovecs[i].SetLen(len(buffer))
	m.headers[i].Namelen = uint32(len(m.names[i]))
	m.headers[i].SetControllen(len(m.control[i]))
}

// nextControl splits the first control message off b.
func nextControl(b []byte) (h *unix.Cmsghdr, data unsafe.Pointer, rest []byte) {
	h = (*unix.Cmsghdr)(unsafe.Pointer(&b[0]))
	return h, unsafe.Pointer(&b[unix.SizeofCmsghdr]), b[min(align(int(h.Len)), len(b)):]
}

// Read returns the packets that are waiting, up to BatchSize of them. Their
// Data has the capacity MaxPayload.
func (r *Reader) Read(c *Conn) []Packet {
	n, errno := r.data.call(unix.SYS_RECVMMSG, c.fd, 0, BatchSize, 0)
	// An ICMP error fails the next call once, and is read as a Report.
	for tries := 0; errno != 0 && errno != unix.EAGAIN && tries < BatchSize; tries++ {
		n, errno = r.data.call(unix.SYS_RECVMMSG, c.fd, 0, BatchSize, 0)
	}
	for i := range n {
		h, p := &r.data.headers[i], &r.packets[i]
		*p = Packet{Data: r.buffers[i][:h.length], Peer: parseName(r.data.names[i][:])}
		c.parseControl(p, r.data.control[i][:h.Controllen])
		r.data.prepare(i, r.buffers[i])
	}
	return r.packets[:n]
}

func (c *Conn) parseControl(p *Packet, control []byte) {
	for len(control) > unix.SizeofCmsghdr {
		h, data, rest := nextControl(control)
		control = rest
		switch h.Level<<16 | h.Type {
		case unix.SOL_SOCKET<<16 | unix.SO_TIMESTAMPING:
			times := (*[3]unix.Timespec)(data)
			if p.Time, p.NICTime = times[0].Nano(), times[2].Nano(); p.Time != 0 {
				p.Source = Kernel
			}
		case unix.SOL_SOCKET<<16 | unix.SO_RXQ_OVFL:
			c.noteDrops(*(*uint32)(data))
		case unix.IPPROTO_IP<<16 | unix.IP_PKTINFO:
			info := (*unix.Inet4Pktinfo)(data)
			p.Local, p.IfIndex, p.Unicast = netip.AddrFrom4(info.Addr), info.Ifindex, info.Addr == info.Spec_dst
		case unix.IPPROTO_IPV6<<16 | unix.IPV6_PKTINFO:
			info := (*unix.Inet6Pktinfo)(data)
			p.Local, p.IfIndex, p.Unicast = netip.AddrFrom16(info.Addr), int32(info.Ifindex), info.Addr[0] != 0xff
		case unix.IPPROTO_IP<<16 | unix.IP_TTL, unix.IPPROTO_IPV6<<16 | unix.IPV6_HOPLIMIT:
			p.TTL = uint8(*(*int32)(data))
		case unix.IPPROTO_IP<<16 | unix.IP_TOS:
			p.TOS = *(*uint8)(data)
		case unix.IPPROTO_IPV6<<16 | unix.IPV6_TCLASS:
			p.TOS = uint8(*(*int32)(data))
		}
	}
}

func (c *Conn) noteDrops(drops uint32) {
	if more := int32(drops - c.drops); more > 0 {
		c.Overflows, c.drops = c.Overflows+uint64(more), drops
	}
}

// UpdateOverflows brings Overflows up to date. Read only learns of drops from
// a packet that arrives after them.
func (c *Conn) UpdateOverflows() {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(c.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno == 0 {
		c.noteDrops(info[unix.SK_MEMINFO_DROPS])
	}
}

// Reports returns the reports that are waiting, up to BatchSize of them. It
// leaves the packets from Read intact.
func (r *Reader) Reports(c *Conn) []Report {
	n, _ := r.reports.call(unix.SYS_RECVMMSG, c.fd, 0, BatchSize, unix.MSG_ERRQUEUE)
	if c.linkFD != 0 && n < BatchSize {
		more, _ := r.reports.call(unix.SYS_RECVMMSG, c.linkFD, n, BatchSize, unix.MSG_ERRQUEUE)
		n += more
	}
	for i := range n {
		h, report := &r.reports.headers[i], &r.reported[i]
		*report = Report{}
		var when int64
		var isTimestamp bool
		for control := r.reports.control[i][:h.Controllen]; len(control) > unix.SizeofCmsghdr; {
			cmsg, data, rest := nextControl(control)
			switch cmsg.Level<<16 | cmsg.Type {
			case unix.SOL_SOCKET<<16 | unix.SO_TIMESTAMPING:
				when = (*unix.Timespec)(data).Nano()
			case unix.IPPROTO_IP<<16 | unix.IP_RECVERR, unix.IPPROTO_IPV6<<16 | unix.IPV6_RECVERR, unix.SOL_PACKET<<16 | unix.PACKET_TX_TIMESTAMP:
				e := (*unix.SockExtendedErr)(data)
				switch e.Origin {
				case unix.SO_EE_ORIGIN_TIMESTAMPING:
					report.ID, isTimestamp = e.Data, true
				case unix.SO_EE_ORIGIN_ICMP, unix.SO_EE_ORIGIN_ICMP6:
					report.Err = icmpError(e.Origin == unix.SO_EE_ORIGIN_ICMP6, e.Type, unix.Errno(e.Errno))
					report.From = parseName(control[unix.SizeofCmsghdr+unsafe.Sizeof(*e):]).Addr()
					report.Peer, report.Quoted = parseName(r.reports.names[i][:]), r.quotes[i][:h.length]
				}
			}
			control = rest
		}
		if isTimestamp {
			report.Time = when
		}
		r.reports.prepare(i, r.quotes[i][:])
	}
	return r.reported[:n]
}

type icmp string

func (e icmp) Error() string { return string(e) }

func icmpError(ipv6 bool, icmpType uint8, errno unix.Errno) error {
	switch {
	case ipv6 && icmpType == 3, !ipv6 && icmpType == 11:
		return icmp("TTL exceeded")
	case errno == unix.ECONNREFUSED:
		return icmp("port unreachable")
	case errno == unix.EMSGSIZE:
		return icmp("packet too big")
	case errno == unix.EACCES:
		return icmp("administratively prohibited")
	}
	return icmp("destination unreachable")
}
