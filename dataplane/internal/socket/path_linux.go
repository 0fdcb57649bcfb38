package socket

import (
	"bytes"
	"errors"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

var errNeedRaw = errors.New("sending on a chosen link or with labels needs CAP_NET_RAW")

// ordinaryPath stands in for the Path of a packet that has none.
var ordinaryPath Path

// pathState has the options that no control message can set, as they are now.
type pathState struct {
	dontFragment bool
	srh          []byte // the socket's routing header, or empty
	nextSRH      []byte // room to build the next one in
	linkFD       int    // a packet socket, or 0 until a frame is sent
}

// Ready sets the socket up for a staged packet. Send would too, but then that
// time would lie between the packet's timestamp and its departure.
func (w *Writer) Ready(i int) {
	p := w.packets[i]
	if p.Path != nil || w.conn.dontFragment || len(w.conn.srh) > 0 {
		p.Err = w.conn.usePath(p)
	}
}

// usePath gives the socket the options of a packet's path, and no others.
func (c *Conn) usePath(p *Packet) error {
	path := p.Path
	if path == nil {
		path = &ordinaryPath
	}
	if path.Frame.IfIndex != 0 {
		return c.openLink()
	}
	if path.DontFragment != c.dontFragment {
		if err := c.setDontFragment(path.DontFragment); err != nil {
			return err
		}
	}
	c.nextSRH = c.nextSRH[:0]
	if path.Segments != nil {
		c.nextSRH = appendSRH(c.nextSRH, path.Segments, p.Peer.Addr())
	}
	if bytes.Equal(c.srh, c.nextSRH) {
		return nil
	}
	header := unsafe.String(unsafe.SliceData(c.nextSRH), len(c.nextSRH)) // a conversion would allocate
	if err := unix.SetsockoptString(c.fd, unix.IPPROTO_IPV6, unix.IPV6_RTHDR, header); err != nil {
		return os.NewSyscallError("set the routing header", err)
	}
	c.srh, c.nextSRH = c.nextSRH, c.srh
	return nil
}

// setDontFragment decides whether this host may fragment a packet, and for IPv4
// also whether routers may.
func (c *Conn) setDontFragment(on bool) error {
	c.dontFragment = on
	switch {
	case c.IPv6 && on:
		return c.set(unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, 1)
	case c.IPv6:
		return c.set(unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, 0)
	case on:
		return c.set(unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DO)
	default:
		return c.set(unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	}
}

// openLink opens the packet socket that frames are sent on, unless it is open.
func (c *Conn) openLink() error {
	if c.linkFD != 0 {
		return nil
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, unix.EPERM) {
		return errNeedRaw
	}
	if err != nil {
		return err
	}
	c.linkFD = fd
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, timestamping)
	return nil
}

func (c *Conn) closeLink() {
	if c.linkFD != 0 {
		_ = unix.Close(c.linkFD)
	}
}

// sendFrame sends a staged packet past the IP stack. It builds the headers only
// now, since the checksum covers the timestamp.
func (w *Writer) sendFrame(i int) {
	p := w.packets[i]
	var etherType uint16
	w.frame, etherType = appendFramed(w.frame[:0], p, w.conn.Port)
	w.setData(i, w.frame)
	f := &p.Path.Frame
	*w.names[i].linkLayer() = unix.RawSockaddrLinklayer{
		Family:   unix.AF_PACKET,
		Protocol: networkOrder16(etherType),
		Ifindex:  f.IfIndex,
		Halen:    f.MACLen,
		Addr:     f.MAC,
	}
	w.headers[i].Namelen = unix.SizeofSockaddrLinklayer
	if _, errno := w.call(unix.SYS_SENDMMSG, w.conn.linkFD, i, i+1, 0); errno != 0 {
		p.Err = errno
	}
}
