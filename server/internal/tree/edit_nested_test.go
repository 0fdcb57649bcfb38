package tree_test

import (
	"errors"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// An editCase is an edit of a config, and either its result or the tag of its refusal.
type editCase struct {
	name               string
	op                 tree.Op
	before, edit, want string
	refusal            tree.Tag
}

func (c editCase) run(t *testing.T) {
	old := parse(t, c.before)
	editor := tree.Edit(old)
	elements, err := doc.ParseXML([]byte(c.edit))
	if err != nil {
		t.Fatal(err)
	}
	edit, err := doc.Binder{Operations: true}.Root(elements)
	if err == nil {
		err = editor.Apply(edit, c.op)
	}
	checkTree(t, "old tree", old, c.before)
	refusal, isRefused := errors.AsType[*tree.Error](err)
	switch {
	case err == nil && c.refusal == "":
		want := edited(t, tree.Root(), c.want, tree.Merge) // which has no empty containers
		if got := editor.Root(); !tree.Equal(got, want) {
			text, _ := doc.Plain.Append(nil, got)
			t.Errorf("%s\ngives %s\nwant %s", c.edit, text, c.want)
		}
	case !isRefused || refusal.Tag != c.refusal:
		t.Errorf("got %v, want the refusal %q", err, c.refusal)
	}
}

func runEdits(t *testing.T, cases []editCase) {
	for _, c := range cases {
		t.Run(c.name, c.run)
	}
}

func inKey(content string) string {
	return leaf("key-chains", leaf("key-chain", leaf("name", "a")+leaf("key", leaf("key-id", "1")+content)))
}

func TestEditChangesTheCaseOfAChoice(t *testing.T) {
	// Each is a node of one case, as a function of the operation on its innermost part.
	type alternative func(op string) string
	plain := func(name, content string) alternative {
		return func(op string) string { return element(name, op, content) }
	}
	inside := func(name string, inner alternative) alternative {
		return func(op string) string { return leaf(name, inner(op)) }
	}
	always := plain("always", "")
	for _, choice := range []struct {
		around func(content string) string
		cases  []alternative
	}{
		{
			func(c string) string { return inKey(leaf("key-string", c)) },
			[]alternative{plain("keystring", "x"), plain("hexadecimal-string", "ab")},
		},
		{
			func(c string) string { return inKey(leaf("lifetime", leaf("send-accept-lifetime", c))) },
			[]alternative{always, plain("no-end-time", ""), plain("duration", "5"), plain("end-date-time", "2030-01-01T00:00:00Z")},
		},
		{
			func(c string) string { return inKey(leaf("lifetime", c)) },
			[]alternative{inside("send-accept-lifetime", always), inside("send-lifetime", always)},
		},
		{
			func(c string) string { return sender(session(1, "", leaf("return-path", c))) },
			[]alternative{
				plain("mpls-label", leaf("index", "1")+leaf("label", "100")),
				plain("srv6-segment", leaf("index", "1")+leaf("sid", "2001:db8::1")),
			},
		},
	} {
		for _, from := range choice.cases {
			for _, to := range choice.cases {
				if from("") == to("") {
					continue
				}
				before := choice.around(from(""))
				want := choice.around(to(""))
				for _, op := range []tree.Op{tree.Merge, tree.Replace, tree.Leave} {
					runEdits(t, []editCase{
						{"delete first", op, before, choice.around(from("delete") + to("create")), want, ""},
						{"delete last", op, before, choice.around(to("merge") + from("delete")), want, ""},
						{"in two parts", op, before, choice.around(to("merge")) + choice.around(from("delete")), want, ""},
						{"set alone", op, before, choice.around(to("merge")), want, ""},
						{"remove both", op, before, choice.around(from("remove") + to("remove")), choice.around(""), ""},
						{"delete the absent", op, before, choice.around(from("merge") + to("delete")), "", tree.DataMissing},
						{"set both", op, before, choice.around(from("") + to("")), "", tree.BadElement},
						{"set both in two parts", op, before, choice.around(from("")) + choice.around(to("")), "", tree.BadElement},
					})
				}
			}
		}
	}
}

func TestOperationsInsideReplace(t *testing.T) {
	secret := inKey(leaf("key-string", leaf("keystring", "x")))
	runEdits(t, []editCase{
		{"delete", tree.Replace, running, sender(session(1, "delete", "") + third), sender(third), ""},
		{"delete the absent", tree.Replace, running, sender(session(2, "delete", "")), "", tree.DataMissing},
		{"create", tree.Replace, running, sender(session(2, "create", fast)), sender(session(2, "", fast)), ""},
		{"create the present", tree.Replace, running, sender(session(1, "create", fast)), "", tree.DataExists},
		{"merge", tree.Replace, running, sender(session(1, "merge", fast)), sender(session(1, "", fast+dscp)), ""},
		{
			"delete a leaf", tree.Merge, running, sender(session(1, "replace", fast+element("dscp-value", "delete", ""))),
			sender(session(1, "", fast) + third), "",
		},
		{"remove a secret", tree.Replace, secret, inKey(element("key-string", "remove", "")), inKey(""), ""},
		{"delete a secret", tree.Replace, secret, inKey(leaf("key-string", element("keystring", "delete", ""))), inKey(""), ""},
		{"secret left empty", tree.Replace, secret, inKey("<key-string/>"), secret, ""},
		{"secret replaced by nothing", tree.Merge, secret, inKey(element("key-string", "replace", "")), inKey(""), ""},
	})
}

func TestContainerInParts(t *testing.T) {
	second := session(2, "", fast)
	one := func(op, content string) string { return sender(session(1, op, content)) }
	runEdits(t, []editCase{
		{"two entries", tree.Merge, running, one("delete", "") + sender(second), sender(second + third), ""},
		{"replace keeps all parts", tree.Replace, running, sender(third) + sender(second), sender(second + third), ""},
		{"one entry", tree.Merge, "", one("", slow) + one("merge", dscp) + one("", slow), sender(first), ""},
		{
			"merge in one part", tree.Leave, running, one("merge", fast) + one("", leaf("dscp-value", "1")),
			sender(session(1, "", fast+dscp) + third), "",
		},
		{"two values", tree.Merge, running, one("", slow) + one("", fast), "", tree.BadElement},
		{"two operations", tree.Merge, running, one("delete", "") + one("", fast), "", tree.BadElement},
		{"an entry twice in one part", tree.Merge, running, sender(second + second), "", tree.BadElement},
	})
}

func TestContentOfWhatIsDeleted(t *testing.T) {
	deleted := func(content string) string { return sender(session(1, "delete", content)) }
	keyToo := element("sender-test-session", "delete", element("stamp-session-id", "delete", "1"))
	runEdits(t, []editCase{
		{"empty leaf", tree.Merge, running, deleted("<dscp-value/>"), sender(third), ""},
		{"deeper", tree.Merge, running, deleted(leaf("liveness", "<enable> </enable>")), sender(third), ""},
		{"empty lists", tree.Merge, running, deleted("<delay-bin-bound/><threshold/>"), sender(third), ""},
		{"its key too", tree.Merge, running, sender(keyToo), sender(third), ""},
		{"unknown leaf", tree.Merge, running, deleted("<dscp/>"), "", tree.UnknownElement},
		{"empty key", tree.Merge, running, sender(element("sender-test-session", "delete", "<stamp-session-id/>")), "", tree.InvalidValue},
		{"empty leaf beside it", tree.Merge, running, sender(session(1, "delete", "") + session(3, "", "<ttl/>")), "", tree.InvalidValue},
	})
}

// The rules are those of RFC 6243, section 4.5.2.
func TestLeafMarkedAsDefault(t *testing.T) {
	marked := func(id int, attribute, value string) string {
		const mark = `xmlns:wd="` + doc.DefaultsNamespace + `" wd:default="true"`
		return sender(session(id, "", "<dscp-value "+mark+" "+attribute+">"+value+"</dscp-value>"))
	}
	reset := sender(session(1, "", slow) + third)
	runEdits(t, []editCase{
		{"merge", tree.Merge, running, marked(1, "", "0"), reset, ""},
		{"replace", tree.Leave, running, marked(1, `operation="replace"`, "0"), reset, ""},
		{"create", tree.Merge, running, marked(3, `operation="create"`, "0"), running, ""},
		{"create the present", tree.Merge, running, marked(1, `operation="create"`, "0"), "", tree.DataExists},
		{"delete", tree.Merge, running, marked(1, `operation="delete"`, "0"), "", tree.InvalidValue},
		{"none", tree.Leave, running, marked(1, "", "0"), "", tree.InvalidValue},
		{"another value", tree.Merge, running, marked(1, "", "46"), "", tree.InvalidValue},
	})
}
