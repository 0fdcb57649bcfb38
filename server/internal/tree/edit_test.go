package tree_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

const sessionPath = "/stamp/stamp-session-sender/sender-test-session"

func parse(t *testing.T, xml string) *tree.Node {
	t.Helper()
	elements, err := doc.ParseXML([]byte(xml))
	if err != nil {
		t.Fatal(err)
	}
	n, err := doc.Binder{Operations: true}.Root(elements)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// element returns an XML element, with an operation unless op is empty.
func element(name, op, content string) string {
	if op != "" {
		op = ` operation="` + op + `"`
	}
	return "<" + name + op + ">" + content + "</" + name + ">"
}

func leaf(name, value string) string { return element(name, "", value) }

func session(id int, op, content string) string {
	return element("sender-test-session", op, leaf("stamp-session-id", fmt.Sprint(id))+content)
}

func sender(content string) string { return leaf("stamp", leaf("stamp-session-sender", content)) }

func checkTree(t *testing.T, what string, got *tree.Node, xml string) {
	t.Helper()
	if want := parse(t, xml); !tree.Equal(got, want) {
		gotJSON, _ := doc.Plain.Append(nil, got)
		wantJSON, _ := doc.Plain.Append(nil, want)
		t.Errorf("%s:\n got %s\nwant %s", what, gotJSON, wantJSON)
	}
}

func checkRefusal(t *testing.T, err error, tag tree.Tag, path string) {
	t.Helper()
	if e, ok := errors.AsType[*tree.Error](err); !ok || e.Tag != tag || e.Path.String() != path {
		t.Errorf("got %v, want %s at %s", err, tag, path)
	}
}

func edited(t *testing.T, config *tree.Node, xml string, op tree.Op) *tree.Node {
	t.Helper()
	editor := tree.Edit(config)
	if err := editor.Apply(parse(t, xml), op); err != nil {
		t.Fatal(err)
	}
	return editor.Root()
}

var (
	slow, fast, dscp = leaf("interval", "1000"), leaf("interval", "100"), leaf("dscp-value", "46")
	first, third     = session(1, "", slow+dscp), session(3, "", slow)
	running          = sender(first + third)
)

// The operations are those of RFC 6241, section 7.2.
func TestEdit(t *testing.T) {
	for _, tt := range []struct {
		name       string
		op         tree.Op
		edit, want string
	}{
		{"merge a leaf", tree.Merge, session(1, "", fast), session(1, "", fast+dscp) + third},
		{"merge an entry", tree.Merge, session(2, "", fast), first + session(2, "", fast) + third},
		{"create", tree.Merge, session(2, "create", fast), first + session(2, "", fast) + third},
		{"replace an entry", tree.Merge, session(1, "replace", fast), session(1, "", fast) + third},
		{"replace all", tree.Replace, session(2, "", fast), session(2, "", fast)},
		{"delete an entry", tree.Merge, session(1, "delete", ""), third},
		{"delete a leaf", tree.Merge, session(1, "", element("interval", "delete", "")), session(1, "", dscp) + third},
		{"remove", tree.Merge, session(3, "remove", ""), first},
		{"remove what is absent", tree.Merge, session(2, "remove", ""), first + third},
		{"none", tree.Leave, session(3, "", fast+element("dscp-value", "merge", "46")), first + session(3, "", slow+dscp)},
		{"presence container", tree.Merge, session(3, "", "<security/>"), first + session(3, "", slow+"<security/>")},
	} {
		t.Run(tt.name, func(t *testing.T) {
			old := parse(t, running)
			checkTree(t, "new tree", edited(t, old, sender(tt.edit), tt.op), sender(tt.want))
			checkTree(t, "old tree", old, running)
		})
	}
}

func TestEditRefusals(t *testing.T) {
	for _, tt := range []struct {
		op   tree.Op
		edit string
		tag  tree.Tag
		path string
	}{
		{tree.Merge, session(3, "create", ""), tree.DataExists, "[stamp-session-id=3]"},
		{tree.Merge, session(3, "", element("interval", "create", "100")), tree.DataExists, "[stamp-session-id=3]/interval"},
		{tree.Merge, session(2, "delete", ""), tree.DataMissing, "[stamp-session-id=2]"},
		{tree.Merge, session(3, "", element("dscp-value", "delete", "")), tree.DataMissing, "[stamp-session-id=3]/dscp-value"},
		{tree.Leave, session(2, "", fast), tree.DataMissing, "[stamp-session-id=2]"},
	} {
		// The part of the edit that succeeds must leave no trace either.
		old := parse(t, running)
		checkRefusal(t, tree.Edit(old).Apply(parse(t, sender(session(1, "merge", fast)+tt.edit)), tt.op), tt.tag, sessionPath+tt.path)
		checkTree(t, "old tree", old, running)
	}
}

func TestEmptyContainersGo(t *testing.T) {
	checkTree(t, "tree", edited(t, parse(t, running), sender(session(1, "delete", "")+session(3, "delete", "")), tree.Merge), "")
}

func TestEditOfSecret(t *testing.T) {
	key := func(content string) string {
		return leaf("key-chains", leaf("key-chain", leaf("name", "a")+leaf("key", leaf("key-id", "1")+content)))
	}
	text, hex := key(leaf("key-string", leaf("keystring", "x"))), key(leaf("key-string", leaf("hexadecimal-string", "ab:cd")))
	checkTree(t, "replace without it", edited(t, parse(t, text), key(""), tree.Replace), text)
	checkTree(t, "merge another case", edited(t, parse(t, text), hex, tree.Merge), hex)
	checkTree(t, "delete it", edited(t, parse(t, text), key(element("key-string", "delete", "")), tree.Merge), key(""))
}

func TestChangedHasOnlyTouchedEntries(t *testing.T) {
	old := parse(t, running)
	before, after := tree.Changed(old, edited(t, old, sender(first+session(2, "", fast)+session(3, "delete", "")), tree.Merge))
	checkTree(t, "before", before, sender(third))
	checkTree(t, "after", after, sender(session(2, "", fast)))
}

func TestWhen(t *testing.T) {
	timeout, forever := leaf("session-timeout", "5"), leaf("number-of-packets", "forever")
	old := parse(t, sender(session(1, "", leaf("number-of-packets", "5")+timeout)))

	pruned, err := tree.Prune(old, edited(t, old, sender(session(1, "", forever)), tree.Merge))
	if err != nil {
		t.Fatal(err)
	}
	checkTree(t, "condition made false", pruned, sender(session(1, "", forever)))

	pruned, err = tree.Prune(old, edited(t, old, sender(session(1, "", forever+timeout)), tree.Replace))
	if err != nil {
		t.Fatal(err)
	}
	checkTree(t, "written back as it was", pruned, sender(session(1, "", forever)))

	_, err = tree.Prune(old, edited(t, old, sender(session(1, "", forever+leaf("session-timeout", "6"))), tree.Merge))
	checkRefusal(t, err, tree.UnknownElement, sessionPath+"[stamp-session-id=1]/session-timeout")
}

func TestValidate(t *testing.T) {
	secured := session(1, "", leaf("session-reflector-ip", "192.0.2.1")+leaf("security", leaf("key-chain", "a")))
	valid := parse(t, sender(secured)+leaf("key-chains", leaf("key-chain", leaf("name", "a"))))
	if err := tree.Validate(nil, valid); err != nil {
		t.Fatal(err)
	}
	noReflector := edited(t, valid, sender(session(2, "", fast)), tree.Merge)
	checkRefusal(t, tree.Validate(valid, noReflector), tree.MissingElement, sessionPath+"[stamp-session-id=2]")
	noChain := edited(t, valid, element("key-chains", "delete", ""), tree.Merge)
	checkRefusal(t, tree.Validate(valid, noChain), tree.DataMissing, sessionPath+"[stamp-session-id=1]/security/key-chain")
}
