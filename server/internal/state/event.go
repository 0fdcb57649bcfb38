package state

import (
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// Author is who made a commit. User is empty if the daemon itself did.
type Author struct {
	User, Protocol, Address string
	Session                 uint32 // NETCONF's session-id, or 0
	ConfirmID               string // of a commit that is to be confirmed, or is taken back
}

// Event is a commit, a change of a session, or other news.
type Event struct {
	Time time.Time

	// Of a commit: the parts that differ, without secrets.
	ConfigBefore, ConfigAfter *tree.Node
	Edits                     []Edit
	By                        Author

	// Of a session; one is nil if it is new or deleted.
	before, after *session
	closed        *agent.Stats    // the interval that it has finished, if any
	records       []*agent.Record // what the history keeps of it, without that interval
	isReplayed    bool

	entries int        // how many list entries a commit keeps in memory
	news    *tree.Node // a notification that changes no data
}

// Edit is one change of a commit. Its path leads to no secret value.
type Edit struct {
	Path tree.Path
	Op   tree.Op // Create, Replace or Delete

	// The values before and after, if the path leads to a leaf-list that is no secret.
	oldValues, newValues *tree.Node
}

// Trees returns the data that the event changed, before and after. They hold
// whole list entries, as far as those are config or evented state.
func (e *Event) Trees() (before, after *tree.Node) {
	if e.Edits != nil {
		return e.ConfigBefore, e.ConfigAfter
	}
	if e.isReplayed {
		return e.replayedTrees()
	}
	return sessionChange(e.before, e.after), sessionChange(e.after, e.before)
}

// weight is what the event adds to a subscriber's backlog.
func (e *Event) weight() int { return max(e.entries, 1) }

// commitEvent describes a commit. It has no Edits if the commit changed nothing.
func commitEvent(before, after *tree.Node, by Author) *Event {
	e := &Event{
		ConfigBefore: tree.Redact(before),
		ConfigAfter:  tree.Redact(after),
		By:           by,
		entries:      max(countEntries(before), countEntries(after)),
	}
	tree.Diff(before, after, func(path tree.Path, was, is *tree.Node) {
		edit := Edit{Op: operation(was, is)}
		for _, n := range path {
			edit.Path = append(edit.Path, n.Stub())
		}
		if s := path.Last().Schema; s.Kind == schema.LeafList && !s.Secret {
			edit.oldValues = was
			edit.newValues = is
		}
		e.Edits = append(e.Edits, edit)
	})
	return e
}

// operation returns what has turned one node into another. Either may be nil.
func operation(was, is *tree.Node) tree.Op {
	switch {
	case was == nil:
		return tree.Create
	case is == nil:
		return tree.Delete
	}
	return tree.Replace
}

func countEntries(config *tree.Node) int {
	count := 0
	tree.Entries(config, func(*tree.Node) { count++ })
	return count
}
