package state

import (
	"net/netip"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

func notification(name string, fill func(*tree.Builder)) *tree.Node {
	return tree.Build(schema.Get().Notifications.Find(name), fill)
}

// Notifications returns the YANG notifications that an event gives rise to.
func (e *Event) Notifications() []*tree.Node {
	switch {
	case e.news != nil:
		return []*tree.Node{e.news}
	case e.Edits != nil:
		return []*tree.Node{notification("netconf-config-change", e.configChange)}
	case e.before != nil && e.after != nil:
		return sessionNotifications(e.before.Session, e.after.Session)
	case e.before != nil:
		// The session has been deleted, which ends its liveness and its alarms.
		return sessionNotifications(e.before.Session, &agent.Session{ID: e.before.ID, Name: e.before.Name})
	}
	return nil
}

// Describe adds the leaves by which RFC 6470 names a session.
func (a Author) Describe(b *tree.Builder) {
	b.Text("username", a.User)
	b.Uint("session-id", uint64(a.Session))
	if from, err := netip.ParseAddrPort(a.Address); err == nil {
		b.Text("source-host", address(from.Addr().Unmap()))
	}
}

// configChange adds the content of a netconf-config-change (RFC 6470).
func (e *Event) configChange(b *tree.Builder) {
	b.Container("changed-by", func(b *tree.Builder) {
		if e.By.User == "" {
			b.Empty("server")
		} else {
			e.By.Describe(b)
		}
	})
	b.Text("datastore", "running")
	var edits []Edit
	for _, edit := range e.Edits {
		edits = append(edits, edit.byValue()...)
	}
	b.List("edit", len(edits), func(i int, b *tree.Builder) { edits[i].describe(b) })
}

// byValue splits the edit of a leaf-list into one for each value that has come or
// gone, since no instance-identifier names a whole leaf-list.
func (e Edit) byValue() (edits []Edit) {
	if e.oldValues == nil && e.newValues == nil {
		return []Edit{e}
	}
	tree.Diff(e.oldValues, e.newValues, func(value tree.Path, was, is *tree.Node) {
		edits = append(edits, Edit{Path: e.Path.Down(value.Last()), Op: operation(was, is)})
	})
	return edits
}

// describe adds the leaves of an entry of the list edit. A node that no
// instance-identifier can name is told as a change within an ancestor, which
// RFC 6470 allows. That ancestor has been neither created nor deleted.
func (e Edit) describe(b *tree.Builder) {
	target := e.Path.Identifiable()
	op := e.Op
	if len(target) < len(e.Path) {
		op = tree.Replace
	}
	b.Text("target", target.XPath())
	b.Text("operation", op.String())
}

func sessionNotifications(before, after *agent.Session) (all []*tree.Node) {
	add := func(name string, fill func(*tree.Builder)) {
		all = append(all, notification(name, func(b *tree.Builder) {
			b.Uint("stamp-session-id", uint64(after.ID))
			if after.Name != "" {
				b.Text("name", after.Name)
			}
			fill(b)
		}))
	}
	for _, h := range newIntervals(before, after) {
		add("interval-closed", func(b *tree.Builder) { intervalClosed(b, h) })
	}
	slaNotifications(before, after, add)
	if after.Finished > before.Finished {
		add("test-finished", func(*tree.Builder) {})
	}
	return all
}

func intervalClosed(b *tree.Builder, s *agent.Stats) {
	b.Uint("history-index", uint64(s.Index))
	b.Time("end-time", s.End)
	b.Uint("sent-packets", s.Sent)
	b.Uint("rcv-packets", s.Received)
	b.Uint("loss-count", s.Lost[agent.TwoWay])
	b.Container("two-way-delay", func(b *tree.Builder) {
		delay(b, &s.Delay[agent.TwoWay], &s.Variation[agent.TwoWay])
	})
}

// newIntervals returns the intervals that a change has added to the history.
func newIntervals(before, after *agent.Session) []*agent.Stats {
	if len(before.History) == 0 {
		return after.History
	}
	lastKnown := before.History[len(before.History)-1].Index
	fresh := after.History
	for len(fresh) > 0 && fresh[0].Index <= lastKnown {
		fresh = fresh[1:]
	}
	return fresh
}
