package state

import (
	"net/netip"
	"time"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

func notification(name string, fill func(*tree.Builder)) *tree.Node {
	return tree.Build(schema.Get().Notifications.Find(name), fill)
}

// Notification is a YANG notification. No two have the same time.
type Notification struct {
	Time time.Time
	Node *tree.Node
}

// Notifications returns those that an event gives rise to.
func (e *Event) Notifications() []Notification {
	switch {
	case e.news != nil:
		return []Notification{{Time: e.Time, Node: e.news}}
	case e.Edits != nil:
		return []Notification{{Time: e.Time, Node: notification("netconf-config-change", e.configChange)}}
	}
	return e.sessionNotifications()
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
