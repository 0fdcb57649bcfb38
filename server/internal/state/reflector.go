package state

import (
	"maps"
	"slices"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/internal/tree"
)

// counterGroups are the containers of the reflector's counters.
var counterGroups = []string{"discards", "tlv-errors", "return-path-refusals"}

func (h *Hub) reflectorState(b *tree.Builder) {
	a := h.Agent
	b.Date(h.now())
	r := a.Reflector()
	b.Bool("reflector-light-admin-status", r.Enabled)
	trouble(b, r.Trouble)
	b.Int("flow-count", int64(r.Flows))
	b.Container("totals", func(b *tree.Builder) {
		b.Uint("rcv-packets", r.Received)
		b.Uint("sent-packets", r.Sent)
		b.Uint("sent-packets-error", r.SendErrors)
	})
	if len(r.FastPath) > 0 {
		b.Container("fast-path", func(b *tree.Builder) {
			b.Uint("sent-packets", r.FastReplies)
			interfaceStatus(b, r.FastPath)
		})
	}
	for _, group := range counterGroups {
		b.Container(group, func(b *tree.Builder) { r.Each(group, b.Uint) })
	}
	b.LazyList("test-session-state", a.FlowIndexes, func(index uint32) func(*tree.Builder) {
		readAt := h.now()
		f, ok := a.Flow(index)
		if !ok {
			return nil
		}
		return func(b *tree.Builder) {
			b.Date(readAt)
			flow(b, &f)
		}
	})
}

// flow adds the leaves of one of the reflector's test-session-state entries.
func flow(b *tree.Builder, f *dataplane.Flow) {
	endpoints(b, f.Sender, f.Reflector, f.SSID)
	b.Text("reflector-timestamp-format", formatNames[f.Entry.Timescale.Format])
	b.Uint("reflector-test-session", uint64(f.Entry.Index))
	packets := func(b *tree.Builder) {
		b.Uint("rcv-packets", f.Received)
		b.Uint("sent-packets", f.Sent)
	}
	packets(b)
	b.Container("totals", packets)
	b.Uint("sent-packets-error", f.SendErrors)
	b.Uint("rcv-packets-error", f.ReceiveErrors)
	if f.Received > 0 {
		b.Uint("last-rcv-seq", uint64(f.LastReceived))
		b.Time("last-rcv-time", f.LastSeen)
	}
	if f.FastReplies > 0 {
		b.Uint("fast-path-packets", f.FastReplies)
	}
	if f.Member != 0 {
		b.Uint("member-link", uint64(f.Member))
	}
	current, previous := agent.OneWay(f)
	oneWayStats(b, "one-way-current", current)
	oneWayStats(b, "one-way-previous", previous)
	if f.Access.Valid() {
		b.Container("access-report", func(b *tree.Builder) {
			enum(b, "access-id", f.Access.ID, accessIDNames)
			enum(b, "status", f.Access.ReturnCode, accessStatusNames)
			b.Time("time", f.AccessTime)
		})
	}
	if f.Sent > 0 {
		b.Uint("last-sent-seq", uint64(f.LastSent))
	}
}

// oneWayStats adds an interval of a flow that asks for no reply, unless s is nil.
func oneWayStats(b *tree.Builder, container string, s *agent.OneWayStats) {
	if s == nil {
		return
	}
	b.Container(container, func(b *tree.Builder) {
		b.Time("start-time", s.Start)
		b.Uint("rcv-packets", s.Received)
		b.Uint("duplicate-packets", s.Duplicates)
		b.Uint("reordered-packets", s.Reordered)
		b.Uint("late-packets", s.Late)
		b.Uint("invalid-timestamps", s.InvalidTimestamps)
		if s.Received > 0 { // without a probe, a cut cannot be told from a pause
			b.Uint("loss-count", s.Lost)
			b.Decimal("loss-ratio", 100*float64(s.Lost)/float64(s.Received+s.Lost))
			b.Bool("clocks-synchronized", s.Synchronized)
		}
		delay(b, &s.Delay, &s.Variation)
	})
}

// interfaceStatus adds the list of the interfaces on which a feature is
// configured. Failures has each by name, with nil if the feature works there.
func interfaceStatus(b *tree.Builder, failures map[string]error) {
	names := slices.Collect(maps.Keys(failures))
	b.List("interface", len(names), func(i int, b *tree.Builder) {
		err := failures[names[i]]
		b.Text("name", names[i])
		b.Bool("active", err == nil)
		if err != nil {
			b.Text("error", err.Error())
		}
	})
}
