package netconf

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

// TestReplicaEqualsGet subscribes with random filters. Of those that are accepted, the
// patches must add up to what a get with the same filter returns.
func TestReplicaEqualsGet(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		defer server.Stop()
		conn, err := server.logIn(server.password)
		check(t, err)
		w := &randomWorld{Rand: rand.New(rand.NewPCG(1, 1)), hub: server.Hub, config: tree.Root()}
		c := &collector{t: t, session: openSession(t, conn), replicas: map[string]replica{}}
		for range 10 {
			w.change(t)
		}
		filters := map[string]string{} // by the ID of the subscription
		for len(filters) < 80 {
			filter := w.filter()
			if id := text(c.call(onChangeRequest("operational", filter)).Child("id")); id != "" {
				filters[id] = filter
			}
		}
		for step := range 25 {
			for range 4 {
				w.change(t)
			}
			time.Sleep(telemetry.MinInterval) // for a sample
			synctest.Wait()
			for id, filter := range filters {
				want := c.get(filter)
				if got := c.replicas[id]; !maps.Equal(got, want) {
					t.Fatalf("step %d, %s:\nonly the replica has %v\nonly get has %v", step, filter, got.less(want), want.less(got))
				}
			}
		}
	})
}

// A randomWorld changes the config and the sessions of a hub.
type randomWorld struct {
	*rand.Rand
	hub      *state.Hub
	config   *tree.Node
	tests    [3]string // the config of each session, in YAML
	rest     [3]string // sender-enable, ref-wait and the key chains
	sessions [3]*agent.Session
}

func (w *randomWorld) oneOf(choices ...string) string { return choices[w.IntN(len(choices))] }

func (w *randomWorld) change(t *testing.T) {
	i := w.IntN(3)
	switch w.IntN(5) {
	case 0:
		w.tests[i] = w.oneOf("", "x", "x", "x")
		if w.tests[i] != "" {
			w.tests[i] = fmt.Sprintf("{stamp-session-id: %d, name: %s, %s %s %s},", i+1, w.oneOf("a", "b"),
				w.oneOf("", "dscp-value: 1,", "dscp-value: 2,"),
				w.oneOf("", "delay-bin-bound: [1],", "delay-bin-bound: [1, 2],"),
				w.oneOf("", "threshold: [{metric: loss-ratio, direction: two-way, raise: "+w.oneOf("1", "2")+"}],"))
		}
		w.commit(t)
	case 1:
		w.rest[i] = [...]string{
			w.oneOf("", "sender-enable: false,"),
			w.oneOf("", "ref-wait: 60"),
			w.oneOf("", "{name: a, key: [{key-id: 1}]}", "{name: a, description: b, key: [{key-id: 1}, {key-id: 2}]}"),
		}[i]
		w.commit(t)
	default:
		w.changeSession(i)
	}
}

func (w *randomWorld) commit(t *testing.T) {
	edit, err := doc.ParseFile(fmt.Appendf(nil, "stamp: {stamp-session-sender: {%s sender-test-session: [%s]}, "+
		"stamp-session-reflector: {%s}}\nkey-chains: {key-chain: [%s]}",
		w.rest[0], strings.Join(w.tests[:], ""), w.rest[1], w.rest[2]))
	check(t, err)
	editor := tree.Edit(tree.Root())
	check(t, editor.Apply(edit, tree.Merge))
	before, after := tree.Changed(w.config, editor.Root())
	w.config = editor.Root()
	w.hub.SetConfig(w.config, before, after, state.Author{})
}

func (w *randomWorld) changeSession(i int) {
	before := w.sessions[i]
	after := &agent.Session{ID: uint16(i + 1)}
	if before != nil {
		*after = *before
	}
	switch w.IntN(8) {
	case 0:
		if before != nil {
			after = nil
		}
	case 1, 2:
		after.Name = w.oneOf("", "a", "b")
	case 3, 4:
		after.Active = !after.Active
	default:
		address := netip.MustParseAddrPort("192.0.2.1:862")
		setup := &agent.Setup{Sender: address, Reflector: address, DSCP: uint8(w.IntN(3))}
		interval := &agent.Stats{Setup: setup, Index: 1, End: time.Now()}
		if known := len(after.History); known > 0 {
			interval.Index = after.History[known-1].Index + 1
			after.History = after.History[known-1:]
		}
		after.History = append(slices.Clone(after.History), interval)
	}
	w.sessions[i] = after
	w.hub.SessionChanged(before, after)
}

// filter returns one that may or may not be fit for on-change.
func (w *randomWorld) filter() string {
	switch w.IntN(8) {
	case 0:
		return nested(sessionState, w.oneOf("", "<name>a</name>", "<sender-session-state>active</sender-session-state>")+
			w.oneOf("", "<name/>", "<history-stats><dscp>1</dscp></history-stats>"))
	case 1:
		return nested(senderConfig, w.oneOf("", "<sender-enable>true</sender-enable>")+nested("sender-test-session",
			w.oneOf("", "<name>a</name>", "<delay-bin-bound>2</delay-bin-bound>")+w.oneOf("", "<delay-bin-bound/>", "<threshold/>")))
	case 2:
		return w.path() + " | " + w.path()
	}
	return w.path()
}

func (w *randomWorld) path() string {
	anywhere := w.oneOf("1", "last()", "following-sibling::*", "//sender-enable='true'", "count(../*) > 3", "contains(., 'a')")
	where := func(conditions ...string) string {
		return w.oneOf("", "["+anywhere+"]", "["+w.oneOf(conditions...)+"]", "[not("+w.oneOf(conditions...)+")]")
	}
	switch w.IntN(6) {
	case 0:
		return "//key-chain" + where("description", "name='a'", "key/send-lifetime-active") +
			w.oneOf("", "/key"+where("key-id=2", "../description", "send-lifetime-active"), "//send-lifetime-active")
	case 1:
		return "/stamp/*" + where("sender-enable='true'", "ref-wait=60", "sender-test-session") +
			w.oneOf("", "/ref-wait", "/sender-enable", "/../*/ref-wait", "//name")
	case 2, 3:
		return "//sender-test-session" + where("name='a'", "dscp-value=1", "threshold/raise=1", "stamp-session-id=2",
			"../sender-enable='true'", "dscp-value=../*/stamp-session-id") +
			w.oneOf("", "/name", "/delay-bin-bound"+where(".=2"), "/threshold/..", "/dscp-value/text()", "/preceding-sibling::*")
	}
	return "//stamp-session-sender-state/*" + where("name='a'", "sender-session-state='active'", "history-stats/dscp=1",
		"session-index=1", "name=//sender-test-session/name") +
		w.oneOf("", "/name", "/sender-session-state", "/name/..", "/history-stats/../name",
			"/history-stats"+where("dscp=1", "../name='b'", "../sender-session-state='ready'")+w.oneOf("", "/dscp"))
}

// A replica has the value of each leaf by its path. It leaves out keys, since a patch
// does not delete an entry that was sent only to lead to something else.
type replica map[string]string

func (r replica) less(other replica) replica {
	rest := maps.Clone(r)
	maps.DeleteFunc(rest, func(path, value string) bool { return other[path] == value })
	return rest
}

// add adds some elements, which are children of the schema node at a path.
func (r replica) add(path string, parent *schema.Node, elements []*doc.Element) {
	for _, e := range elements {
		s := parent.Child(e.Name)
		var key []string
		for _, k := range s.Children[:s.Keys] {
			key = append(key, percentEncode(text(e.Child(k.Name))))
		}
		if s.Kind == schema.LeafList {
			key = []string{percentEncode(e.Text)}
		}
		at := strings.TrimSuffix(path+"/"+s.QualifiedName()+"="+strings.Join(key, ","), "=")
		if s.IsLeaf() && !s.IsKey() {
			r[at] = e.Text
		}
		r.add(at, s, e.Children)
	}
}

func (r replica) apply(edit *doc.Element) {
	target := text(edit.Child("target"))
	maps.DeleteFunc(r, func(path, _ string) bool { return strings.HasPrefix(path+"/", target+"/") })
	value := edit.Child("value")
	if value == nil {
		return
	}
	path := target[:strings.LastIndexByte(target, '/')]
	parent := schema.Get().Root
	for _, step := range strings.Split(path, "/")[1:] {
		name, _, _ := strings.Cut(step, "=")
		parent = parent.Child(name[strings.IndexByte(name, ':')+1:])
	}
	r.add(path, parent, value.Children)
}

// A collector keeps a replica for each subscription of a session.
type collector struct {
	t        *testing.T
	session  *clientSession
	replicas map[string]replica
}

// call returns the reply to an operation, and takes in the notifications before it.
func (c *collector) call(operation string) *doc.Element {
	_, err := io.WriteString(c.session.out, `<rpc message-id="1">`+operation+"</rpc>"+endOfMessage)
	check(c.t, err)
	for {
		message, err := readMessage(c.session.in, false, func(int) error { return nil })
		check(c.t, err)
		elements, err := doc.ParseXML(message)
		check(c.t, err)
		if elements[0].Name == "rpc-reply" {
			return elements[0]
		}
		c.takeIn(elements[0].Children[1])
	}
}

func (c *collector) takeIn(update *doc.Element) {
	id := text(update.Child("id"))
	if update.Name == "push-update" {
		c.replicas[id] = replica{}
		c.replicas[id].add("", schema.Get().Root, update.Child("datastore-contents").Children)
		return
	}
	for _, edit := range update.Child("datastore-changes").Child("yang-patch").Children[1:] {
		c.replicas[id].apply(edit)
	}
}

func (c *collector) get(filter string) replica {
	element := "<filter>" + filter + "</filter>"
	if !strings.HasPrefix(filter, "<") {
		element = `<filter select="` + escaped(filter) + `"/>`
	}
	reply := c.call("<get>" + element + "<with-defaults>report-all</with-defaults></get>")
	r := replica{}
	r.add("", schema.Get().Root, reply.Child("data").Children)
	return r
}
