package integration

import (
	bin "encoding/binary"
	"encoding/hex"
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// The peers here work with the offsets of the RFCs, and share no code with stampd.

var be = bin.BigEndian

func ntp(t time.Time) uint64 {
	return uint64(t.Unix()+2208988800)<<32 | uint64(t.Nanosecond())<<32/1e9
}

func ptp(t time.Time) uint64 { return uint64(t.Unix()+37)<<32 | uint64(t.Nanosecond()) }

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// probe returns an unauthenticated request, with a tail given in hexadecimal.
func probe(seq uint32, ssid uint16, tail string) []byte {
	b := be.AppendUint64(be.AppendUint32(nil, seq), ntp(time.Now()))
	b = be.AppendUint16(be.AppendUint16(b, 1), ssid)
	return append(append(b, make([]byte, 28)...), unhex(tail)...)
}

// replyTo returns a stateless reply with the given T2 and T3, which echoes the tail.
func replyTo(request []byte, t2, t3 uint64) []byte {
	b := append(make([]byte, 44), request[44:]...)
	copy(b, request[:16])
	be.PutUint64(b[4:], t3)
	be.PutUint16(b[12:], 1)
	be.PutUint64(b[16:], t2)
	copy(b[24:], request[:14])
	b[40] = 255
	return b
}

// peer runs a reflector that calls answer for each probe, on a goroutine of its own.
func (h *host) peer(answer func(seq int, request []byte, send func([]byte))) (port int) {
	c := h.listenUDP("127.0.0.1:0")
	go func() {
		for {
			b := make([]byte, 2000)
			n, from, err := c.ReadFromUDPAddrPort(b)
			if err != nil {
				return
			}
			go answer(int(be.Uint32(b)), b[:n], func(reply []byte) { _, _ = c.WriteToUDPAddrPort(reply, from) })
		}
	}()
	return c.LocalAddr().(*net.UDPAddr).Port
}

// A prober sends packets to one reflector.
type prober struct {
	*host
	*net.UDPConn
	to netip.AddrPort
}

func (h *host) prober(from, to string) *prober {
	h.t.Helper()
	return &prober{h, h.listenUDP(from), netip.MustParseAddrPort(to)}
}

func (p *prober) send(packet []byte) {
	p.t.Helper()
	_, err := p.WriteToUDPAddrPort(packet, p.to)
	check(p.t, err)
}

// receive returns the next packet, or nil if none comes in time.
func (p *prober) receive(timeout time.Duration) (packet []byte, from netip.AddrPort) {
	p.t.Helper()
	check(p.t, p.SetReadDeadline(time.Now().Add(timeout)))
	packet = make([]byte, 1<<16)
	n, from, err := p.ReadFromUDPAddrPort(packet)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, from
	}
	check(p.t, err)
	return packet[:n], from
}

// ask returns the reply to a packet, which must come from where that went.
func (p *prober) ask(packet []byte) []byte {
	p.t.Helper()
	p.send(packet)
	reply, from := p.receive(patience)
	if reply == nil || from.Addr().Unmap() != p.to.Addr() || from.Port() != p.to.Port() {
		p.t.Fatalf("sent %x to %s, got %x from %s", packet, p.to, reply, from)
	}
	return reply
}

// A capture records the packets of one interface.
type capture struct {
	*host
	dumpcap *process
	file    string
}

func (h *host) capture(ifName string) *capture {
	h.t.Helper()
	needTools(h.t, "dumpcap", "tshark")
	c := &capture{host: h, file: filepath.Join(h.t.TempDir(), "capture.pcap")}
	c.dumpcap = h.spawn(h.command("sh", "-c", `exec dumpcap -q -P -i "$0" -w - >"$1"`, ifName, c.file))
	eventually(h.t, func() error { return lacks(c.dumpcap.output(), "File: -") })
	return c
}

// fields waits for n packets that pass a display filter, ends the capture, and
// returns a line for each, with what tshark reads in the fields.
func (c *capture) fields(n int, filter string, fields ...string) (lines []string) {
	c.t.Helper()
	args := []string{"tshark", "-r", c.file, "-d", "udp.port==862,twamp.test", "-o", "udp.check_checksum:TRUE",
		"-Y", "!icmp && !icmpv6 && " + filter, "-T", "fields", "-E", "separator=/s"}
	for _, f := range fields {
		args = append(args, "-e", f)
	}
	eventually(c.t, func() error {
		out, _ := c.command(args...).Output() // the file may end in half a packet
		if lines = strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' }); len(lines) < n {
			return errors.New("too few packets match " + filter + ":\n" + string(out))
		}
		return nil
	})
	c.dumpcap.end(syscall.SIGINT)
	return lines
}

// all checks that just n packets pass a filter, and that each has the wanted fields.
func (c *capture) all(n int, filter, want string, fields ...string) {
	c.t.Helper()
	lines := c.fields(n, filter, fields...)
	for _, line := range lines {
		if line != want || len(lines) != n {
			c.t.Fatalf("%s: want %d times %q, got %q", filter, n, want, lines)
		}
	}
}
