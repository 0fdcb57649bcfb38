package socket

import (
	"cmp"
	"encoding/binary"
	"sync"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	tapSnap = 2200 // holds the longest routing header, and a tapKey
	// maxTapPorts keeps the filter's jumps in range. With more, any port passes.
	maxTapPorts = 200
)

// A tapKey is the start of a payload, with its Sequence Number, T1 and SSID.
type tapKey [28]byte

// Tap tells which frame a UDP packet came in, which its socket does not. The
// kernel gives a tap the frame before it gives the socket the packet, so the
// answer is always there to be read. It may be used from any goroutine.
type Tap struct {
	mu sync.Mutex
	fd int
	messages
	buffers [BatchSize][tapSnap]byte
	// The frames that nobody has asked for yet. The older are forgotten when
	// there are tapMemory recent ones.
	recent, older map[tapKey]Frame
}

const tapMemory = 1 << 13

// OpenTap returns a tap that sees nothing yet. It needs CAP_NET_RAW.
func OpenTap() (*Tap, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	t := &Tap{fd: fd, recent: map[tapKey]Frame{}, older: map[tapKey]Frame{}}
	t.link()
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize)
	if err := cmp.Or(t.Watch(nil), unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL)})); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func networkOrder(v uint16) uint16 { return binary.NativeEndian.Uint16([]byte{byte(v >> 8), byte(v)}) }

// Close closes the tap. Finding then fails.
func (t *Tap) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	_ = unix.Close(t.fd)
	t.fd = -1
}

// Watch has the kernel pass only the probes to these ports that may have TLVs
// other than padding, so that plain ones cost next to nothing.
func (t *Tap) Watch(ports []uint16) error {
	const drop, accept = 0, tapSnap
	ret := func(v uint32) bpf.Instruction { return bpf.RetConstant{Val: v} }
	program := []bpf.Instruction{
		// X becomes the offset of the UDP header, and A the protocol there.
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Val: unix.ETH_P_IP, SkipFalse: 3},
		bpf.LoadMemShift{}, bpf.LoadAbsolute{Off: 9, Size: 1}, bpf.Jump{Skip: 12},
		bpf.JumpIf{Val: unix.ETH_P_IPV6, SkipTrue: 1}, ret(drop),
		bpf.LoadConstant{Dst: bpf.RegX, Val: 40}, bpf.LoadAbsolute{Off: 6, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_ROUTING, SkipTrue: 1},
		bpf.JumpIf{Val: unix.IPPROTO_FRAGMENT, SkipFalse: 6},
		bpf.LoadAbsolute{Off: 41, Size: 1}, bpf.ALUOpConstant{Op: bpf.ALUOpShiftLeft, Val: 3},
		bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: 48}, bpf.TAX{}, bpf.LoadAbsolute{Off: 40, Size: 1}, bpf.Jump{},
		bpf.JumpIf{Val: unix.IPPROTO_UDP, SkipTrue: 1}, ret(drop),
	}
	if len(ports) <= maxTapPorts {
		program = append(program, bpf.LoadIndirect{Off: 2, Size: 2})
		for i, port := range ports {
			program = append(program, bpf.JumpIf{Val: uint32(port), SkipTrue: uint8(len(ports) - i)})
		}
		program = append(program, ret(drop))
	}
	const udp = 8
	program = append(program,
		// A load beyond the end drops the packet: here, one with no TLV.
		bpf.LoadIndirect{Off: udp + 45, Size: 1},
		bpf.JumpIf{Val: 0, SkipFalse: 2}, bpf.LoadIndirect{Off: udp + 113, Size: 1}, ret(accept),
		bpf.JumpIf{Val: 1, SkipFalse: 4},
		// After Extra Padding there must be more.
		bpf.LoadIndirect{Off: udp + 46, Size: 2}, bpf.ALUOpX{Op: bpf.ALUOpAdd}, bpf.TAX{}, bpf.LoadIndirect{Off: udp + 48, Size: 1},
		ret(accept))
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := unix.SockFprog{Len: uint16(len(raw)), Filter: (*unix.SockFilter)(unsafe.Pointer(&raw[0]))}
	return unix.SetsockoptSockFprog(t.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &filter)
}

func (t *Tap) frame(key tapKey) Frame { return cmp.Or(t.recent[key], t.older[key]) }

// Find returns the frame of a packet that has just been read, and is unchanged.
// The tap may be nil.
func (t *Tap) Find(p *Packet) (f Frame, ok bool) {
	if t == nil || len(p.Data) < len(tapKey{}) {
		return f, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	key := tapKey(p.Data)
	for turns := 0; t.frame(key).IfIndex == 0 && turns < 256 && t.read() == BatchSize; {
		turns++
	}
	f = t.frame(key)
	delete(t.recent, key) // the same payload may come again by another way
	delete(t.older, key)
	return f, f.IfIndex != 0
}

// Drain keeps the frames that nobody asks for from filling the tap.
func (t *Tap) Drain() {
	if t != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.read()
	}
}

func (t *Tap) read() int {
	for i := range BatchSize {
		t.prepare(i, t.buffers[i][:])
	}
	n, _ := t.call(unix.SYS_RECVMMSG, t.fd, 0, BatchSize, 0)
	for i := range n {
		b, from := t.buffers[i][:t.headers[i].length], (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&t.names[i]))
		at := 40
		if b[0]>>4 == 4 {
			at = int(b[0]&15) * 4
		} else if b[6] != unix.IPPROTO_UDP {
			at += (int(b[41]) + 1) * 8
		}
		if at += 8; len(b) < at+len(tapKey{}) || from.Pkttype != unix.PACKET_HOST {
			continue
		}
		// A frame is seen again on each device stacked on its own, such as a bond.
		if key := tapKey(b[at:]); t.frame(key).IfIndex == 0 {
			f := Frame{IfIndex: from.Ifindex, MAC: from.Addr, MACLen: from.Halen, Loopback: from.Hatype == unix.ARPHRD_LOOPBACK}
			if from.Halen != 6 && from.Halen != 8 || f.Loopback {
				f.MAC, f.MACLen = [8]byte{}, 0
			}
			t.recent[key] = f
		}
	}
	if len(t.recent) >= tapMemory {
		clear(t.older)
		t.recent, t.older = t.older, t.recent
	}
	return n
}
