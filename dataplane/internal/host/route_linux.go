package host

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func bindToInterface(fd int, index int32) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, int(index))
}

// leavesBy reports whether the routes take a packet from r.Source out by r.IfIndex.
func leavesBy(r Route, destination netip.Addr) bool {
	options := netlink.RouteGetOptions{SrcAddr: r.Source.AsSlice(), OifIndex: int(r.IfIndex)}
	routes, err := netlink.RouteGetWithOptions(destination.AsSlice(), &options)
	return err == nil && len(routes) > 0 && routes[0].LinkIndex == int(r.IfIndex)
}
