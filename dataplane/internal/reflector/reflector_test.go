package reflector

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

func TestReplyBytes(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		reply := l.probe(50000, 9)[0]
		now := []byte{0xbc, 0x17, 0xc2, 0, 0, 0, 0, 0} // the fake clock starts in 2000
		l.want("number", reply.Data[:4], []byte{0, 0, 0, 0})
		l.want("T3, SSID and T2", [][]byte{reply.Data[4:12], reply.Data[14:16], reply.Data[16:24]}, [][]byte{now, {0, 7}, now})
		l.want("what it echoes", reply.Data[24:], []byte{0, 0, 0, 9, 1, 2, 3, 4, 5, 6, 7, 8, 0, 1, 0, 0, 250, 0, 0, 0})
		l.want("header", []any{reply.Peer.String(), reply.Local.String(), reply.TOS}, []any{"192.0.2.2:50000", "192.0.2.1", uint8(46 << 2)})
	})
}

func TestFlowOutlivesAnEditButNotItsEntryOrSilence(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		l.probe(50000, 0)
		l.Prepare(configOf(anyOn(862), anyOn(863))).Apply()
		time.Sleep(59 * time.Second)
		l.want("after an edit", numbers(l.probe(50000, 1)), []uint32{1})
		time.Sleep(61 * time.Second)
		l.want("after ref-wait", numbers(l.probe(50000, 2)), []uint32{0})

		closed := anyOn(862)
		closed.Allowed = []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}
		l.Prepare(configOf(closed)).Apply()
		l.want("flows and replies", len(l.FlowIndexes())+len(l.probe(50000, 3)), 0)
		l.want("discards", l.Status().Discards[spec.DiscardSenderNotAllowed], uint64(1))
	})
}

func TestFullTableEvictsOnlyStrays(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		l.probe(50000, 0)
		l.probe(50000, 1)
		l.probe(50001, 0)
		l.want("replies while it is full", len(l.probe(50002, 0)), 0)
		time.Sleep(4 * time.Second)
		l.want("replies once a flow is a stray", len(l.probe(50002, 1)), 1)
		l.want("flows", l.FlowIndexes(), []uint32{1, 3})

		stateless := configOf(anyOn(862))
		stateless.Stateful = false
		l.Prepare(stateless).Apply()
		l.want("a stateless reply needs no room", numbers(l.probe(50003, 77)), []uint32{77})
	})
}

func TestProbesWaitForTheirReturnPathInOrder(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		backToSender := []byte{0x80, 10, 0, 8, 0x80, 2, 0, 4, 192, 0, 2, 2}
		l.HoldHops(true)
		l.want("replies while it is looked up", len(l.probe(50000, 0, backToSender...)), 0)
		l.want("replies to another flow", len(l.probe(50001, 0)), 1)
		l.HoldHops(false)
		replies := l.probe(50000, 1, backToSender...)
		time.Sleep(10 * time.Millisecond)
		replies = append(replies, l.TakeSent()...)
		l.want("numbers", numbers(replies), []uint32{0, 1})
		l.want("the sender's numbers, and U", []byte{replies[0].Data[27], replies[1].Data[27], replies[0].Data[44]}, []byte{0, 1, 0})
	})
}

func TestProbeThatWantsNoReplyNeedsNoMeter(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		l.want("replies", len(l.probe(50000, 0, 0x80, 10, 0, 8, 0x80, 1, 0, 4, 0, 0, 0, 0)), 0)
		flow, _ := l.Flow(1)
		l.want("received, and the meter", []any{flow.Received, flow.OneWay}, []any{uint64(1), nil})
	})
}

func TestAnyTypeOfTLVIsAnswered(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		for kind := stamp.Type(1); kind < 256; kind++ {
			l.want("the codec and the handlers agree", handlerOf(kind) != nil, stamp.RFC8972.Has(kind))
			for _, length := range []byte{0, 4, 5, 16} {
				tlv := append([]byte{0, byte(kind), 0, length}, make([]byte, length)...)
				reply := l.probe(50000, 0, tlv...)[0].Data[44:]
				l.want("type and length", reply[1:4], tlv[1:4])
				if !stamp.RFC8972.Has(kind) {
					l.want("U", reply[0]&0x80, byte(0x80))
				}
			}
		}
	})
}

func TestEntryThatCannotServeIsUnboundAndHasNoEffect(t *testing.T) {
	inLab(t, func(l *lab) {
		taken, _ := l.Parts().Network.Listen(socket.Options{Port: 863}, 1)
		defer l.Parts().Network.CloseConn(taken[0])
		keyless := &spec.Entry{Match: spec.Match{Port: 862, SenderPort: 50000}, Security: spec.Security{Mode: stamp.Authenticated}}
		inUse := anyOn(863)
		plan := l.Prepare(configOf(nil, keyless, inUse, anyOn(862)))
		l.want("unbound", len(plan.Unbound), 3)
		l.want("cause", plan.Unbound[keyless].Error(), "authenticated mode needs a key chain")
		plan.Apply()
		l.want("replies by the valid entry", len(l.probe(50000, 0)), 1)
	})
}

func TestAbortClosesOnlyTheNewPorts(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Prepare(configOf(anyOn(862))).Apply()
		before, _ := l.Open()
		plan := l.Prepare(configOf(anyOn(862), anyOn(863)))
		plan.Abort()
		plan.Apply()
		after, _ := l.Open()
		l.want("sockets", after, before)
		l.want("replies", len(l.probe(50000, 0)), 1)

		l.Close()
		entry := anyOn(864)
		plan = l.Prepare(configOf(entry))
		l.want("cause after Close", plan.Unbound[entry], errClosed)
		plan.Apply()
	})
}
