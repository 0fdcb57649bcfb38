// Package host asks the kernel about addresses, interfaces and routes.
package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/sys/unix"
)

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
		if r.IfIndex, err = InterfaceIndex(ifName); err != nil {
			return r, err
		}
	}
	if r.Source, err = chooseSource(source, destination, r.IfIndex); err != nil {
		return r, err
	}
	if r.IfIndex != 0 && destination.Is6() && !destination.IsLinkLocalUnicast() {
		natural, _ := chooseSource(netip.Addr{}, destination, r.IfIndex)
		if r.Implicit = natural == r.Source; !r.Implicit && !leavesBy(r, destination) {
			return r, fmt.Errorf("the route from %s to %s does not leave by %s", r.Source, destination, ifName)
		}
	}
	return r, nil
}

// CheckLocal returns an error unless addr is an address of this host.
func CheckLocal(addr netip.Addr) error {
	var index int32
	if addr.Zone() != "" {
		var err error
		if index, err = InterfaceIndex(addr.Zone()); err != nil {
			return err
		}
	} else if addr.Is6() && addr.IsLinkLocalUnicast() {
		return nil // it could be on any link
	}
	_, err := chooseSource(addr.WithZone(""), netip.Addr{}, index)
	return err
}

// chooseSource has the kernel bind and connect a socket, which sends nothing.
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
		if err := unix.Bind(fd, sockaddr(source, 0, ifIndex)); errors.Is(err, unix.EADDRNOTAVAIL) {
			return source, fmt.Errorf("bind %s: the address is not on this host", source)
		} else if err != nil {
			return source, fmt.Errorf("bind %s: %w", source, err)
		}
	}
	if !destination.IsValid() {
		return source, nil
	}
	if ifIndex != 0 {
		_ = bindToInterface(fd, family, ifIndex) // old kernels want a privilege; the guess is then coarser
	}
	if err := unix.Connect(fd, sockaddr(destination, 862, ifIndex)); err != nil {
		return source, fmt.Errorf("no route to %s: %w", destination, err)
	}
	switch sa, err := unix.Getsockname(fd); sa := sa.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(sa.Addr), nil
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(sa.Addr), nil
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

// InterfaceIndex returns the index of an interface that is given by its name
// or, as a zone may be, by its index.
func InterfaceIndex(name string) (int32, error) {
	if index, ok := indexByName(name); ok {
		return index, nil
	}
	if index, err := strconv.ParseInt(name, 10, 32); err == nil && index > 0 {
		if _, err := net.InterfaceByIndex(int(index)); err == nil {
			return int32(index), nil
		}
	}
	return 0, fmt.Errorf("there is no interface %q", name)
}

// InterfaceName returns the name of an interface, or its index in decimal if
// it is gone.
func InterfaceName(index int32) string {
	if name, ok := nameByIndex(index); ok {
		return name
	}
	return strconv.Itoa(int(index))
}
