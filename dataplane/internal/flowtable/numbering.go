package flowtable

import (
	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/stamp"
)

// A reflector numbers its replies from 0 in each test (RFC 8762, section 4.3.1), and a
// sender with a fixed port runs all its tests over one flow. A new test shows in that
// the sender's number goes back while its T1 does not. That holds even if probe 0 is
// lost, and not for a duplicate, an overtaken probe, or a wrap of the numbers.
//
// The fast path has a twin of this in flows.h.

// These are differences of timestamps, which in both formats have seconds in the upper half.
const (
	// longestDetour is the most by which a probe can be older than one that overtook it.
	// If it is older still, the sender's clock has been set back.
	longestDetour = 120 << 32
	// leastPause tells a new test of one probe from a sender that repeats a number.
	leastPause = 1 << 32
)

// testCounts are what the sockets have counted in the current test of a flow.
type testCounts struct {
	number           uint32 // the Restarts that they go with
	unanswered       uint32 // probes that asked for no reply
	sendErrorsBefore uint64
}

// NoteProbe follows the sender's numbers, and starts ours anew with a new test. It
// comes before TakeSeq.
func (f *Flow) NoteProbe(seq uint32, t1 stamp.Timestamp) {
	if f.shared != nil {
		f.shared.BeginReply()
		f.progress = f.shared.Progress()
		f.nextSeq = f.shared.NextSeq()
	}
	f.advance(seq, uint64(t1))
	if f.shared != nil {
		f.shared.SetProgress(f.progress)
	}
	if f.test.number != f.progress.Restarts { // the kernel may have begun the test
		f.test = testCounts{number: f.progress.Restarts, sendErrorsBefore: f.SendErrors}
		f.Departure = Departure{}
	}
}

func (f *Flow) advance(seq uint32, t1 uint64) {
	p := &f.progress
	if p.Timestamp != 0 {
		ahead := int32(seq - p.Seq)
		isOvertaken := p.Timestamp-t1 <= longestDetour
		if isOvertaken {
			return
		}
		isNewTest := ahead < 0 || ahead == 0 && t1-p.Timestamp >= leastPause
		if isNewTest && !f.mustCountOn() {
			f.restart()
		}
	}
	*p = fastpath.Progress{Timestamp: t1, Seq: seq, Restarts: p.Restarts}
}

// mustCountOn reports whether numbers from 0 could mislead the sender. One that keeps
// its SSID may hold all its tests for one session (RFC 8972, section 3), and expect our
// count to go on. If that is less than the length of a test, a new count can reach it
// unseen, while the first replies are lost. Their loss would then seem to be forward.
func (f *Flow) mustCountOn() bool { return f.key.SSID != 0 && f.nextSeq <= f.progress.Seq }

func (f *Flow) restart() {
	f.progress.Restarts++
	f.nextSeq = 0
	if f.shared != nil {
		f.shared.RestartSeq()
	}
}

// TakeSeq returns the reflector's number for a reply.
func (f *Flow) TakeSeq() uint32 {
	seq := f.nextSeq
	if f.shared != nil {
		seq = f.shared.TakeSeq()
	}
	f.nextSeq = seq + 1
	return seq
}

// NoteReplied is called when the replies of a batch have all been sent.
func (f *Flow) NoteReplied() {
	if f.shared != nil {
		f.shared.EndReply()
	}
}

// ReturnSeq undoes TakeSeq, for a probe that gets no reply.
func (f *Flow) ReturnSeq() {
	f.nextSeq--
	f.test.unanswered++
	if f.shared != nil {
		f.shared.ReturnSeq(f.nextSeq)
	}
}

// TestCounts returns how many probes and replies the current test has had, as of the
// last TakeSeq.
func (f *Flow) TestCounts() (received, sent uint32) {
	sendErrors := uint32(f.SendErrors - f.test.sendErrorsBefore)
	return f.nextSeq + f.test.unanswered, f.nextSeq - sendErrors
}
