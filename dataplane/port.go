package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

const (
	// The first tests to one reflector get source ports of their own, so that
	// ECMP spreads them and peers without SSIDs tell them apart.
	distinctPorts = 16
	// Further tests share ports, which lets them be sent in batches.
	testsPerPort = 512
)

// Port is a test's share of a UDP port.
type Port struct {
	sender *Sender
	socket *senderSocket
	peer   netip.AddrPort
	claim  claim
}

// A claim is what a test asks of its port.
type claim struct {
	port      uint16
	exclusive bool // it has no SSID, so only the port tells it from other tests
}

func claimOf(t *Test) claim {
	return claim{t.SourcePort, !t.Dialect.HasSSID() || t.ZeroSSID == DropSSID}
}

// A portTable lists the sender's sockets, oldest first.
type portTable struct {
	sockets []*senderSocket
}

// A senderSocket is a socket and the tests that use it.
type senderSocket struct {
	conn *socket.Conn

	// Guarded by Sender.portsMu.
	chosen    bool // the port number was not configured
	ports     int
	peers     map[netip.AddrPort]int
	exclusive map[netip.AddrPort]bool

	// These belong to the worker.
	runs      map[uint16][]*Run // by SSID: the newest, after any that still listen
	drained   time.Duration     // when it was last seen to be empty
	overflows uint64
}

// Bind returns a port for the test. That is current, if it is not nil and
// suits the test.
func (s *Sender) Bind(t *Test, current *Port) (*Port, error) {
	p := &Port{sender: s, peer: t.peer(), claim: claimOf(t)}
	if current != nil && current.peer == p.peer && current.claim == p.claim {
		return current, nil
	}
	s.portsMu.Lock()
	defer s.portsMu.Unlock()
	if p.socket = s.ports.find(p); p.socket == nil {
		if err := s.open(p); err != nil {
			return nil, err
		}
	}
	p.socket.ports++
	p.socket.peers[p.peer]++
	if p.claim.exclusive {
		p.socket.exclusive[p.peer] = true
	}
	return p, nil
}

func (t *portTable) find(p *Port) (shared *senderSocket) {
	used := 0
	for _, sock := range t.sockets {
		switch {
		case sock.conn.IPv6 != p.peer.Addr().Is6():
		case p.claim.port != 0:
			if sock.conn.Port == p.claim.port {
				return sock
			}
		case !sock.chosen:
		case sock.peers[p.peer] > 0:
			used++
			if shared == nil && sock.ports < testsPerPort && !sock.exclusive[p.peer] {
				shared = sock
			}
		case sock.ports < testsPerPort:
			return sock
		}
	}
	if p.claim.exclusive || used < distinctPorts {
		return nil
	}
	return shared
}

func (s *Sender) open(p *Port) error {
	conns, err := socket.Listen(socket.Options{IPv6: p.peer.Addr().Is6(), Port: p.claim.port, ICMP: true}, 1)
	if err != nil {
		return bindError(p.claim.port, err)
	}
	sock := &senderSocket{
		conn: conns[0], chosen: p.claim.port == 0, runs: map[uint16][]*Run{},
		peers: map[netip.AddrPort]int{}, exclusive: map[netip.AddrPort]bool{},
	}
	s.call(func() {
		if err = s.poller.Add(sock.conn); err != nil {
			s.poller.Remove(sock.conn)
			sock.conn.Close()
			return
		}
		s.sockets[sock.conn] = sock
	})
	if err == nil {
		p.socket, s.ports.sockets = sock, append(s.ports.sockets, sock)
	}
	return err
}

func bindError(port uint16, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("bind UDP port %d: the port is in use, by another program or by the other role of this daemon", port)
	case errors.Is(err, syscall.EACCES):
		return fmt.Errorf("bind UDP port %d: it needs CAP_NET_BIND_SERVICE; grant that, or use a port from 1024 up", port)
	}
	return fmt.Errorf("bind UDP port %d: %w", port, err)
}

// Number returns the UDP port number.
func (p *Port) Number() uint16 { return p.socket.conn.Port }

// Release gives the port up. With its last user, the socket is closed and any
// run on it ends. Probes that are then in flight are neither Answered nor Lost.
func (p *Port) Release() {
	s, sock := p.sender, p.socket
	s.portsMu.Lock()
	defer s.portsMu.Unlock()
	if sock.peers[p.peer]--; sock.peers[p.peer] == 0 {
		delete(sock.peers, p.peer)
		delete(sock.exclusive, p.peer)
	}
	if sock.ports--; sock.ports > 0 {
		return
	}
	s.ports.sockets = slices.DeleteFunc(s.ports.sockets, func(other *senderSocket) bool { return other == sock })
	s.call(func() {
		for _, runs := range sock.runs {
			for _, r := range slices.Clone(runs) {
				s.retire(r)
			}
		}
		s.poller.Remove(sock.conn)
		delete(s.sockets, sock.conn)
		sock.conn.Close()
	})
}

func (sock *senderSocket) attach(r *Run) { sock.runs[r.test.SSID] = append(sock.runs[r.test.SSID], r) }

func (sock *senderSocket) detach(r *Run) {
	ssid := r.test.SSID
	sock.runs[ssid] = slices.DeleteFunc(sock.runs[ssid], func(other *Run) bool { return other == r })
	if len(sock.runs[ssid]) == 0 {
		delete(sock.runs, ssid)
	}
}

// CheckAddress returns an error unless addr is an address of this host.
func CheckAddress(addr netip.Addr) error { return host.CheckLocal(addr) }

// CheckInterface returns an error unless this host has the interface.
func CheckInterface(name string) error {
	_, err := host.InterfaceIndex(name)
	return err
}
