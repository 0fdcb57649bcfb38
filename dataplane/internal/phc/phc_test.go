package phc

import (
	"testing"

	"github.com/stampd/stampd/dataplane/internal/socket"
)

func TestTimestampsAreConvertedOrLeftAlone(t *testing.T) {
	// The system's clock is far ahead of the NIC's, and gains 50 ppm.
	const system = 1_800_000_000e9
	first, trusted := line{}.next(5e9, system)
	if trusted {
		t.Error("one reading gives no rate")
	}
	if _, trusted := first.next(6e9, system+2e9); trusted {
		t.Error("a step is no drift")
	}
	l, trusted := first.next(6e9, system+1e9+50e3)
	var c Clocks
	c.lines.Store(&map[int32]line{7: l})
	const want = system + 1.1e9 + 55e3
	packets := []socket.Packet{
		{IfIndex: 7, NICTime: 6.1e9, Time: want + 9000, Source: socket.Kernel},
		{IfIndex: 7, NICTime: 6.1e9, Time: want - 9000, Source: socket.Kernel},
		{IfIndex: 7, Time: want + 9000, Source: socket.Kernel},
		{IfIndex: 8, NICTime: 6.1e9, Time: want + 9000, Source: socket.Kernel},
	}
	if c.Improve(packets); !trusted || packets[0].Source != socket.Hardware || packets[0].Time != want {
		t.Errorf("got %+v, want the time %d", packets[0], int64(want))
	}
	for _, p := range packets[1:] {
		if p.Source != socket.Kernel {
			t.Errorf("%+v should have kept the kernel's time", p)
		}
	}
}
