package socket

import (
	"errors"

	"golang.org/x/sys/unix"
)

// timestamping asks for the receive timestamps of the kernel and of the NIC. A packet
// asks for its own transmit timestamp, which comes back with an ID and no payload.
const timestamping = unix.SOF_TIMESTAMPING_RX_SOFTWARE | unix.SOF_TIMESTAMPING_SOFTWARE |
	unix.SOF_TIMESTAMPING_RX_HARDWARE | unix.SOF_TIMESTAMPING_RAW_HARDWARE |
	unix.SOF_TIMESTAMPING_OPT_TSONLY | unix.SOF_TIMESTAMPING_OPT_ID

// connState is the part of a Conn that only Linux has.
type connState struct {
	nextID    uint32 // of the next transmit timestamp
	kernelIDs bool   // the kernel is too old to take IDs from us, and counts by itself
	drops     uint32 // the kernel's count behind Overflows
	pathState
}

// configure sets the options of a new socket. It tries them all, whichever fail.
func (c *Conn) configure(o Options) error {
	c.growBuffer(unix.SO_RCVBUFFORCE, unix.SO_RCVBUF)
	c.growBuffer(unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)
	// If this fails, each packet has the Source User.
	_ = c.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPING, timestamping)
	overflowErr := c.enable(unix.SOL_SOCKET, unix.SO_RXQ_OVFL)

	level := unix.IPPROTO_IP
	ttlOption := unix.IP_TTL
	icmpOption := unix.IP_RECVERR
	options := []int{unix.IP_PKTINFO, unix.IP_RECVTTL, unix.IP_RECVTOS}
	if c.IPv6 {
		level = unix.IPPROTO_IPV6
		ttlOption = unix.IPV6_UNICAST_HOPS
		icmpOption = unix.IPV6_RECVERR
		options = []int{unix.IPV6_V6ONLY, unix.IPV6_RECVPKTINFO, unix.IPV6_RECVHOPLIMIT, unix.IPV6_RECVTCLASS}
	}
	var fragmentErr error
	if o.ICMP {
		options = append(options, icmpOption)
		fragmentErr = c.setDontFragment(false)
	}
	optionsErr := c.enable(level, options...)
	ttlErr := c.set(level, ttlOption, defaultTTL)
	return errors.Join(overflowErr, fragmentErr, optionsErr, ttlErr)
}

// growBuffer asks for bufferSize with the forced option, which needs a privilege,
// or else with the option that a sysctl caps.
func (c *Conn) growBuffer(forced, capped int) {
	if err := c.set(unix.SOL_SOCKET, forced, bufferSize); err != nil {
		_ = c.set(unix.SOL_SOCKET, capped, bufferSize)
	}
}

// afterBind finishes the set-up of a socket that has its port.
func (c *Conn) afterBind() { c.kernelIDs = !c.takesIDs() }

// takesIDs reports whether the kernel knows SCM_TS_OPT_ID (Linux 6.13). No
// packet is sent: with MSG_PROBE the kernel stops after the route lookup.
func (c *Conn) takesIDs() bool {
	const (
		msgProbe    = 0x10 // MSG_PROBE
		discardPort = 9
	)
	var loopback unix.Sockaddr = &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: discardPort}
	if c.IPv6 {
		loopback = &unix.SockaddrInet6{Addr: [16]byte{15: 1}, Port: discardPort}
	}
	control := make([]byte, 0, controlSize)
	control = appendControl(control, unix.SOL_SOCKET, unix.SCM_TS_OPT_ID, uint32(0))
	err := unix.Sendmsg(c.fd, []byte{0}, control, loopback, msgProbe)
	return !errors.Is(err, unix.EINVAL)
}
