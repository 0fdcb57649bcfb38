package reflector

import (
	"github.com/stampd/stampd/dataplane/internal/flowtable"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/worker"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Follow-Up Telemetry TLV (RFC 8972, section 4.7) gets the time at which the
// flow's previous reply really left. A stateless reflector returns zeros.
func init() { register(stamp.TypeFollowUp, tlvHandler{answer: answerFollowUp}) }

func answerFollowUp(x *exchange, tlv stamp.TLV) stamp.Flags {
	w := x.responder
	x.wantsDeparture = w.config.Stateful // for the next reply
	var followUp stamp.FollowUp
	if last := x.flow.Departure; w.config.Stateful && last.Time != 0 && last.Seq == x.seq-1 {
		followUp = stamp.FollowUp{
			Seq:       last.Seq,
			Timestamp: w.Now.Encode(x.entry.Timescale, last.Time),
			Method:    stamp.SoftwareLocal,
		}
	}
	tlv.PutFollowUp(followUp)
	return 0
}

// departures lead from the ID of a transmit timestamp to its reply.
type departures struct {
	inUse   bool // until then, asking the socket would be a system call in vain
	awaited [1024]awaitedDeparture
}

type awaitedDeparture struct {
	flow    *flowtable.Flow
	id, seq uint32
}

func (d *departures) placeOf(conn *socket.Conn, id uint32) *awaitedDeparture {
	return &d.awaited[worker.TimestampPlace(conn, id, len(d.awaited))]
}

func (d *departures) await(conn *socket.Conn, id uint32, f *flowtable.Flow, seq uint32) {
	d.inUse = true
	*d.placeOf(conn, id) = awaitedDeparture{flow: f, id: id, seq: seq}
}

// readDepartures gives the flows the kernel's timestamps of their replies.
func (w *responder) readDepartures(conn *socket.Conn) {
	if !w.departures.inUse {
		return
	}
	for {
		batch := w.Sockets.Feedback(conn)
		for i := range batch {
			feedback := &batch[i]
			a := w.departures.placeOf(conn, feedback.ID)
			if a.flow != nil && a.id == feedback.ID && feedback.Time != 0 {
				a.flow.Departure = flowtable.Departure{Seq: a.seq, Time: feedback.Time}
				a.flow = nil
			}
		}
		if len(batch) < socket.BatchSize {
			return
		}
	}
}
