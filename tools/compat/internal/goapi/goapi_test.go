package goapi

import (
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const releasedSource = `package plane
type Kind uint8
const Sent Kind = 1
const Third, Whole, Letter = 1.0 / 3, 2.0, 'x'
type Counts struct{ Lost uint64 }
type Test struct {
	Counts
	Size int
	secret int
}
func (Test) Valid() bool { return true }
type Sender struct{ tests []Test }
func (*Sender) Start(Test, ...Kind) (<-chan Kind, error) { return nil, nil }
type Queue[E ~int | ~string] struct{ Items []E }
func (q *Queue[Item]) Push(Item) {}
type handle struct{ ID int }
func Open() *handle { return nil }
`

// The same API, after its types have moved, and one has been renamed there.
const (
	movedPublic = `package plane
import "example.test/m/plane/internal/spec"
type Kind = spec.EventKind
const Sent = spec.Sent
const Third, Whole, Letter = 1.0 / 3, 2.0, 'x'
type Counts = spec.Counts
type Test = spec.Test
type Sender struct{ inner *spec.Test }
func (*Sender) Start(t Test, kinds ...Kind) (<-chan Kind, error) { return nil, nil }
type Queue[E ~int | ~string] struct{ Items []E }
func (q *Queue[E]) Push(E) {}
func Open() *spec.Handle { return nil }
`
	movedInternal = `package spec
type EventKind uint8
const Sent EventKind = 1
type Counts struct{ Lost uint64 }
type Test struct {
	Counts
	Size int
	secret string
}
func (Test) Valid() bool { return true }
type Handle struct{ ID int }
`
)

func load(t *testing.T, public, internal string) *Module {
	t.Helper()
	dir := t.TempDir()
	err := os.CopyFS(dir, fstest.MapFS{
		"go.mod":                      {Data: []byte("module example.test/m\ngo 1.26\n")},
		"plane/plane.go":              {Data: []byte(public)},
		"plane/internal/spec/spec.go": {Data: []byte(internal)},
	})
	if err != nil {
		t.Fatal(err)
	}
	module, err := Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return module
}

func TestChangesBehindAnAlias(t *testing.T) {
	baseline, err := load(t, releasedSource, "package spec").Text()
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ name, old, new, broken, added string }{
		{name: "only the move"},
		{name: "new field", old: "Size int", new: "Size, More int", added: "Plane_Test.More: added"},
		{name: "removed field", old: "Size int", broken: "Plane_Test.Size: removed"},
		{name: "retyped field", old: "Size int", new: "Size uint", broken: "Plane_Test.Size: changed from int to uint"},
		{name: "no longer embedded", old: "\tCounts\n", new: "Counts Counts\n", broken: "Plane_Test.Lost: removed"},
		{name: "removed method", old: "Valid()", new: "valid()", broken: "Plane_Test.Valid: removed"},
		{name: "pointer receiver", old: "(Test)", new: "(*Test)", broken: "Plane_Test.Valid: removed"},
		{name: "retyped method", old: "Valid()", new: "Valid(int)", broken: "Plane_Test.Valid: changed from func() bool to func(int) bool"},
		{name: "constant", old: "= 1", new: "= 2", broken: "Plane_Sent: value changed from 1 to 2"},
		{name: "comparability", old: "secret string", new: "secret []byte", broken: "Plane_Test: old is comparable, new is not"},
		{name: "type without a public name", old: "ID int", broken: "hidden_Plane_handle.ID: removed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			module := load(t, movedPublic, strings.Replace(movedInternal, c.old, c.new, 1))
			broken, added, err := module.Compare(baseline)
			if err != nil {
				t.Fatal(err)
			}
			wantOnly(t, "broken", broken, c.broken)
			wantOnly(t, "added", added, c.added)
		})
	}
}

// wantOnly checks that there is just one message, or none if want is empty.
func wantOnly(t *testing.T, what string, got []string, want string) {
	t.Helper()
	var wanted []string
	if want != "" {
		wanted = []string{want}
	}
	if !slices.Equal(got, wanted) {
		t.Errorf("%s: got %q, want %q", what, got, wanted)
	}
}
