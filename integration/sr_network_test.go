package integration

import (
	bin "encoding/binary"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// A diamond has two ways between the sender a and the reflector b. The routes
// choose p, except to a's addresses on link 3.
//
//	  .-1- p -2-.
//	a      |5     b
//	  '-3- q -4-'
type diamond struct{ a, p, q, b *host }

func newDiamond(t *testing.T) diamond {
	t.Parallel()
	needTools(t, "ethtool")
	n := diamond{newHost(t), newHost(t), newHost(t), newHost(t)}
	for _, h := range []*host{n.a, n.p, n.q, n.b} {
		for _, which := range []string{"all", "default"} {
			h.sysctl("net/ipv6/conf/"+which+"/seg6_enabled", "1")
			h.sysctl("net/ipv4/conf/"+which+"/rp_filter", "0")
		}
	}
	for i, ends := range [][2]*host{{n.a, n.p}, {n.p, n.b}, {n.a, n.q}, {n.q, n.b}, {n.p, n.q}} {
		link(ends[0], ends[1], i+1)
	}
	for _, h := range []*host{n.p, n.q} {
		h.sysctl("net/ipv4/ip_forward", "1")
		h.sysctl("net/ipv6/conf/all/forwarding", "1")
	}
	n.a.ip("route add default via 10.0.1.2\nroute add default via fd00:1::2")
	n.b.ip(`route add default via 10.0.2.1
		route add default via fd00:2::1
		route add 10.0.3.0/24 via 10.0.4.1
		route add fd00:3::/64 via fd00:4::1`)
	n.q.ip("route add fd00:1::/64 via fd00:3::1\nroute add fd00:2::/64 via fd00:4::2")
	// With offload, a capture has no finished checksums.
	n.a.run("sh", "-c", "ethtool -K eth1 tx off && ethtool -K eth3 tx off")
	n.b.run("sh", "-c", "ethtool -K eth2 tx off && ethtool -K eth4 tx off")
	n.p.popLabels(map[uint32]linkEnd{101: {1, 1}, 105: {5, 2}})
	n.q.popLabels(map[uint32]linkEnd{203: {3, 1}, 204: {4, 2}})
	return n
}

// A linkEnd is the first or the second host of a link.
type linkEnd struct{ link, end byte }

// popLabels makes the host an MPLS hop, which pops the top label and passes the
// rest to that label's neighbour.
func (h *host) popLabels(table map[uint32]linkEnd) {
	protocol := func(etherType uint16) uint16 { return bin.NativeEndian.Uint16(be.AppendUint16(nil, etherType)) }
	var fd int
	next := map[uint32]unix.SockaddrLinklayer{}
	check(h.t, h.inside(func() (err error) {
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(protocol(unix.ETH_P_MPLS_UC)))
		return err
	}))
	socket := os.NewFile(uintptr(fd), "mpls")
	for label, to := range table {
		request, err := unix.NewIfreq(fmt.Sprint("eth", to.link))
		check(h.t, err)
		check(h.t, unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request))
		next[label] = unix.SockaddrLinklayer{Ifindex: int(request.Uint32()), Halen: 6, Addr: [8]byte{2, 0, 0, 0, to.link, to.end}}
	}
	raw, err := socket.SyscallConn()
	check(h.t, err)
	h.t.Cleanup(func() { _ = socket.Close() })
	go func() {
		for b := make([]byte, 2000); ; {
			n, err := socket.Read(b)
			if err != nil {
				return
			}
			to, known := next[be.Uint32(b)>>12]
			switch {
			case !known:
				continue
			case b[2]&1 == 0:
				to.Protocol = protocol(unix.ETH_P_MPLS_UC)
			case b[4]>>4 == 4:
				to.Protocol = protocol(unix.ETH_P_IP)
			default:
				to.Protocol = protocol(unix.ETH_P_IPV6)
			}
			_ = raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), b[4:n], 0, &to) }) // a failure shows as loss
		}
	}()
}

// steered provisions a session whose source port is 50000 plus its ID.
func (d *daemon) steered(id int, leaves string) {
	d.t.Helper()
	d.test(id, "session-sender-udp-port: %d, %s", 50000+id, leaves)
}

// segments and labels spell out the two kinds of path.
func segments(sids ...string) string { return indexed("srv6-segment", "sid: '%v'", sids) }
func labels(stack ...int) string     { return indexed("mpls-label", "label: %v", stack) }

func indexed[T any](list, leaf string, values []T) string {
	var entries []string
	for i, v := range values {
		entries = append(entries, fmt.Sprintf("{index: %d, "+leaf+"}", i, v))
	}
	return list + ": [" + strings.Join(entries, ", ") + "]"
}

// ways checks a capture of the interface "any": each steered session must have
// 20 packets with the wanted fields. They follow the link and end that sent the
// packet, as in 04:02. The direction is "src" for probes and "dst" for replies.
func (c *capture) ways(direction string, want map[int]string, fields ...string) {
	c.t.Helper()
	port, wanted, got := "udp."+direction+"port", map[string]int{}, map[string]int{}
	for id, line := range want {
		wanted[fmt.Sprint(50000+id, " ", line)] = 20
	}
	for _, line := range c.fields(20*len(want), port+" in {50001..50099}", append([]string{port, "sll.src.eth"}, fields...)...) {
		got[strings.Join(strings.Fields(strings.Replace(line, "02:00:00:00:", "", 1)), " ")]++
	}
	if !maps.Equal(got, wanted) {
		c.t.Errorf("captured %#v\nwant     %#v", got, wanted)
	}
}
