package socket

import (
	"bytes"
	"cmp"
	"errors"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const ipv6FlowInfo = 11 // IPV6_FLOWINFO

var errNeedRaw = errors.New("sending on a chosen link or with labels needs CAP_NET_RAW")

// pathState has the options that no control message can set, as they are now.
type pathState struct {
	dontFragment bool
	srh, nextSRH []byte
	linkFD       int // a packet socket, or 0 until a frame is sent
}

// Ready sets the socket up for a staged packet. Send would too, but then that
// time would lie between the packet's timestamp and its departure.
func (w *Writer) Ready(i int) {
	if p := w.packets[i]; p.Path != nil || w.conn.dontFragment || len(w.conn.srh) > 0 {
		p.Err = w.conn.use(p)
	}
}

func (c *Conn) use(p *Packet) error {
	path := cmp.Or(p.Path, &ordinary)
	if path.Frame.IfIndex != 0 {
		return c.openLink()
	}
	if path.DontFragment != c.dontFragment {
		if err := c.setDontFragment(path.DontFragment); err != nil {
			return err
		}
	}
	if c.nextSRH = c.nextSRH[:0]; path.Segments != nil {
		c.nextSRH = appendSRH(c.nextSRH, path.Segments, p.Peer.Addr())
	}
	if bytes.Equal(c.srh, c.nextSRH) {
		return nil
	}
	err := unix.SetsockoptString(c.fd, unix.IPPROTO_IPV6, unix.IPV6_RTHDR, unsafe.String(unsafe.SliceData(c.nextSRH), len(c.nextSRH)))
	if err == nil {
		c.srh, c.nextSRH = c.nextSRH, c.srh
	}
	return os.NewSyscallError("set the routing header", err)
}

var ordinary Path

// setDontFragment also decides whether routers may fragment IPv4.
func (c *Conn) setDontFragment(on bool) error {
	value := 0
	if c.dontFragment = on; on {
		value = 1
	}
	if c.IPv6 {
		return c.set(unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, value)
	}
	return c.set(unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, value*unix.IP_PMTUDISC_DO)
}

func (c *Conn) openLink() error {
	if c.linkFD != 0 {
		return nil
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, unix.EPERM) {
		return errNeedRaw
	} else if err != nil {
		return err
	}
	c.linkFD = fd
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, timestamping)
	return nil
}

func (c *Conn) closing() {
	if c.linkFD != 0 {
		_ = unix.Close(c.linkFD)
	}
}

// sendFrame builds the headers only now, since the checksum covers the timestamp.
func (w *Writer) sendFrame(i int) {
	c, p, h := w.conn, w.packets[i], &w.headers[i]
	var etherType uint16
	w.frame, etherType = appendFramed(w.frame[:0], p, c.Port)
	w.iovecs[i].Base = &w.frame[0]
	w.iovecs[i].SetLen(len(w.frame))
	f := &p.Path.Frame
	*(*unix.RawSockaddrLinklayer)(unsafe.Pointer(&w.names[i])) = unix.RawSockaddrLinklayer{
		Family: unix.AF_PACKET, Protocol: networkOrder(etherType), Ifindex: f.IfIndex, Halen: f.MACLen, Addr: f.MAC,
	}
	h.Namelen = unix.SizeofSockaddrLinklayer
	if _, errno := w.call(unix.SYS_SENDMMSG, c.linkFD, i, i+1, 0); errno != 0 {
		p.Err = errno
	}
}
