package host

import (
	"cmp"
	"fmt"
	"net"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// neighbourWait lets the kernel repeat its request once.
const neighbourWait = 1200 * time.Millisecond

func findHop(q HopQuery) (hop Hop, err error) {
	if !q.Destination.IsValid() {
		link, err := netlink.LinkByIndex(int(q.IfIndex))
		if err != nil {
			return hop, err
		}
		return Hop{IfIndex: q.IfIndex, MTU: link.Attrs().MTU}, nil
	}
	next := net.IP(q.Destination.AsSlice())
	routes, err := netlink.RouteGetWithOptions(next, &netlink.RouteGetOptions{OifIndex: int(q.IfIndex)})
	if err != nil || len(routes) == 0 || routes[0].Type == unix.RTN_BROADCAST {
		return hop, fmt.Errorf("no route to %s: %w", q.Destination, cmp.Or(err, error(unix.EHOSTUNREACH)))
	}
	link, err := netlink.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return hop, err
	}
	if via, ok := routes[0].Via.(*netlink.Via); ok {
		next = via.Addr
	} else if routes[0].Gw != nil {
		next = routes[0].Gw
	}
	l := link.Attrs()
	if hop = (Hop{IfIndex: int32(l.Index), MTU: l.MTU}); q.WantMAC && len(l.HardwareAddr) > 0 {
		hop.MAC, err = findNeighbour(l.Index, next)
	}
	return hop, err
}

// findNeighbour has the kernel resolve an address, as a packet to it would.
func findNeighbour(ifIndex int, ip net.IP) (net.HardwareAddr, error) {
	const usable = unix.NUD_REACHABLE | unix.NUD_STALE | unix.NUD_DELAY | unix.NUD_PROBE | unix.NUD_PERMANENT | unix.NUD_NOARP
	family := unix.AF_INET6
	if ip.To4() != nil {
		family = unix.AF_INET
	}
	use := func() error {
		return netlink.NeighSet(&netlink.Neigh{LinkIndex: ifIndex, Family: family, IP: ip, Flags: netlink.NTF_USE})
	}
	for pause, waited := time.Millisecond, time.Duration(0); waited < neighbourWait; pause = min(2*pause, 100*time.Millisecond) {
		neighbours, _ := netlink.NeighList(ifIndex, family) // an interrupted dump is tried again
		for _, n := range neighbours {
			if n.IP.Equal(ip) && n.State&usable != 0 {
				if n.State == unix.NUD_STALE {
					_ = use() // so that the kernel confirms it
				}
				return n.HardwareAddr, nil
			}
		}
		if waited == 0 {
			if err := use(); err != nil {
				return nil, fmt.Errorf("resolving the next hop %s needs CAP_NET_ADMIN: %w", ip, err)
			}
		}
		time.Sleep(pause)
		waited += pause
	}
	return nil, fmt.Errorf("the next hop %s does not answer", ip)
}

// Master returns the bond or bridge that an interface is a member of, or else
// the interface itself.
func Master(name string) string {
	if link, err := netlink.LinkByName(name); err == nil && link.Attrs().MasterIndex != 0 {
		return InterfaceName(int32(link.Attrs().MasterIndex))
	}
	return name
}
