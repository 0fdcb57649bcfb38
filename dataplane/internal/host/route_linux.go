package host

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func bindToInterface(fd, _ int, index int32) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, int(index))
}

func leavesBy(r Route, destination netip.Addr) bool {
	routes, err := netlink.RouteGetWithOptions(destination.AsSlice(),
		&netlink.RouteGetOptions{SrcAddr: r.Source.AsSlice(), OifIndex: int(r.IfIndex)})
	return err == nil && len(routes) > 0 && routes[0].LinkIndex == int(r.IfIndex)
}

// askInterface makes one ioctl, where package net would list all interfaces.
func askInterface(request uint, req *unix.Ifreq) bool {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	return unix.IoctlIfreq(fd, request, req) == nil
}

func indexByName(name string) (int32, bool) {
	req, err := unix.NewIfreq(name)
	if err != nil || !askInterface(unix.SIOCGIFINDEX, req) {
		return 0, false
	}
	return int32(req.Uint32()), true
}

func nameByIndex(index int32) (string, bool) {
	req, _ := unix.NewIfreq("")
	req.SetUint32(uint32(index))
	ok := askInterface(unix.SIOCGIFNAME, req)
	return req.Name(), ok
}
