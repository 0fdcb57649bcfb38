package integration

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	goyang "github.com/openconfig/goyang/pkg/yang"

	"github.com/stampd/stampd/gen"
	"github.com/stampd/stampd/server/configfile"
)

// A nameCheck returns an error unless a leaf of that name can exist. Without
// one, a test that a leaf is absent would pass for any misspelt name.
type nameCheck func(name string) error

// stepPattern matches one step of a name in leaves: a node, and any keys. A key
// may have a slash.
var (
	stepPattern = regexp.MustCompile(`([^/\[]+)((?:\[[^\]]*\])*)`)
	keyPattern  = regexp.MustCompile(`\[([^\]]*)\]`)
)

// inSchema accepts the leaves that the schema has below a gNMI path.
func inSchema(at string) nameCheck {
	return func(name string) error {
		node := gen.SchemaTree["Device"]
		for _, elem := range path(at).GetElem() {
			node = schemaChild(node, elem.GetName())
			if node == nil {
				return fmt.Errorf("the schema has no %s", at)
			}
		}
		for _, step := range stepPattern.FindAllStringSubmatch(name, -1) {
			child := schemaChild(node, step[1])
			if child == nil {
				return fmt.Errorf("the schema has no %s in %s", step[1], node.Name)
			}
			if err := checkKeys(child, step[2]); err != nil {
				return err
			}
			node = child
		}
		if node.IsDir() {
			return fmt.Errorf("%s is no leaf", node.Name)
		}
		return nil
	}
}

// schemaChild looks through choices and cases, which data does not show. It
// returns nil if there is no such child.
func schemaChild(parent *goyang.Entry, name string) *goyang.Entry {
	for _, child := range parent.Dir {
		if child.IsChoice() || child.IsCase() {
			if found := schemaChild(child, name); found != nil {
				return found
			}
		} else if child.Name == name {
			return child
		}
	}
	return nil
}

// checkKeys takes keys as shortPath writes them: [a][b], in the order of their names.
func checkKeys(node *goyang.Entry, keys string) error {
	names := strings.Fields(node.Key)
	slices.Sort(names)
	values := keyPattern.FindAllStringSubmatch(keys, -1)
	if len(values) != len(names) {
		return fmt.Errorf("%s has the keys %q", node.Name, names)
	}
	for i, name := range names {
		keyType := node.Dir[name].Type
		value := values[i][1]
		if keyType.Kind == goyang.Yenum && !keyType.Enum.IsDefined(value) {
			return fmt.Errorf("%s is no %s of %s", value, name, node.Name)
		}
	}
	return nil
}

var changePattern = regexp.MustCompile(`^changes/\d+/(.*)$`)

// inChanges accepts the keys of the changes that stampctl apply --json prints.
func inChanges(name string) error {
	if match := changePattern.FindStringSubmatch(name); match != nil {
		for field := range reflect.TypeFor[configfile.Difference]().Fields() {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key == match[1] {
				return nil
			}
		}
	}
	return errors.New("it is no key of a change")
}

// noSchema accepts nothing.
func noSchema(string) error {
	return errors.New("these leaves have no schema; give them one with namedAs")
}

// namedAs says which names the leaves of a JSON value can have.
func (l leaves) namedAs(checkName nameCheck) leaves {
	l.checkName = checkName
	return l
}

func TestAbsentLeavesAreSpeltRight(t *testing.T) {
	state := inSchema(testState(1))
	for _, c := range []struct {
		checkName       nameCheck
		name, complaint string
	}{
		{state, "last-error", ""},
		{state, "history-stats[2]/two-way-delay/delay/min", ""},
		{state, "alarm[two-way][delay-avg]/value", ""},
		{inSchema(testConfig(1)), "return-path/srv6-segment[0]/sid", ""}, // in a choice
		{inChanges, "changes/0/old", ""},
		{state, "last-eror", "no last-eror in test-session-state"},
		{state, "sent-packets", "no sent-packets in test-session-state"},
		{state, "totals", "totals is no leaf"},
		{state, "history-stats/end-time", "history-stats has the keys"},
		{state, "alarm[delay-avg][two-way]/value", "delay-avg is no direction"},
		{inSchema("/stamp-stat"), "name", "the schema has no /stamp-stat"},
		{inChanges, "changes/0/olf", "no key of a change"},
		{noSchema, "name", "no schema"},
	} {
		err := c.checkName(c.name)
		if (err == nil) != (c.complaint == "") {
			t.Errorf("%s: got %v, want %q", c.name, err, c.complaint)
		} else if err != nil {
			contains(t, err.Error(), c.complaint)
		}
	}
}
