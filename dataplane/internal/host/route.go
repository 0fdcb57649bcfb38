// Package host asks the kernel about addresses, interfaces and routes.
package host

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

// stampPort is the well-known port of STAMP (RFC 8762, section 4.1).
const stampPort = 862

// Route is how packets leave for a destination.
type Route struct {
	Source  netip.Addr
	IfIndex int32 // 0 leaves the choice to the routing table
	// Implicit says that Source must be left for the kernel to fill in: IPv6
	// holds a packet to its interface only then.
	Implicit bool
}

// FindRoute returns the route to destination from source by the named
// interface. Source and interface are optional. Addresses have no zone.
func FindRoute(source, destination netip.Addr, ifName string) (r Route, err error) {
	if ifName != "" {
		r.IfIndex, err = InterfaceIndex(ifName)
		if err != nil {
			return r, err
		}
	}
	r.Source, err = chooseSource(source, destination, r.IfIndex)
	if err != nil {
		return r, err
	}
	if r.IfIndex == 0 || !destination.Is6() || destination.IsLinkLocalUnicast() {
		return r, nil
	}
	// IPv6 keeps a packet on its interface if the kernel chooses the source. With
	// any other source, the routes must lead there by themselves.
	kernelsChoice, _ := chooseSource(netip.Addr{}, destination, r.IfIndex)
	r.Implicit = kernelsChoice == r.Source
	if !r.Implicit && !leavesBy(r, destination) {
		return r, fmt.Errorf("the route from %s to %s does not leave by %s", r.Source, destination, ifName)
	}
	return r, nil
}

// chooseSource returns the source address of packets to a destination. It has the
// kernel bind and connect a socket, which sends nothing. Either address may be absent.
func chooseSource(source, destination netip.Addr, ifIndex int32) (netip.Addr, error) {
	family := unix.AF_INET
	if source.Is6() || destination.Is6() {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return source, err
	}
	defer unix.Close(fd)
	if source.IsValid() {
		err := unix.Bind(fd, sockaddr(source, 0, ifIndex))
		if errors.Is(err, unix.EADDRNOTAVAIL) {
			return source, fmt.Errorf("bind %s: the address is not on this host", source)
		}
		if err != nil {
			return source, fmt.Errorf("bind %s: %w", source, err)
		}
	}
	if !destination.IsValid() {
		return source, nil
	}
	if ifIndex != 0 {
		// Old kernels want a privilege for this. Without it, the source is that of the best route.
		_ = bindToInterface(fd, ifIndex)
	}
	if err := unix.Connect(fd, sockaddr(destination, stampPort, ifIndex)); err != nil {
		return source, fmt.Errorf("no route to %s: %w", destination, err)
	}
	local, err := unix.Getsockname(fd)
	switch local := local.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(local.Addr), nil
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(local.Addr), nil
	default:
		return source, err
	}
}

func sockaddr(addr netip.Addr, port int, ifIndex int32) unix.Sockaddr {
	if addr.Is4() {
		return &unix.SockaddrInet4{Addr: addr.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: addr.As16(), Port: port, ZoneId: uint32(ifIndex)}
}
