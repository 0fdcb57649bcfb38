package datastore

import (
	"reflect"
	"testing"

	"github.com/stampd/stampd/gen"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

var samples = []string{
	"1024", "7", "1", "true", "any", "forever", "192.0.2.1", "2001:db8::1", "192.0.2.0/24", "2030-01-01T00:00:00Z", "ab:cd", "",
	"stateful", "ptp-format", "use-configured-value", "draft-07", "stop", "zeros", "non-3gpp", "unavailable", "same-link", "ports", "gnss",
	"hmac-sha-256", "poisson", "loss-ratio", "far-end", "2097152",
}

// example returns all the config below s, with the nth sample that suits each leaf.
func example(t *testing.T, s *schema.Node, nth int) *tree.Node {
	if s.IsLeaf() {
		var values []schema.Value
		for _, text := range samples {
			if v, err := s.Type.Parse(text); err == nil {
				values = append(values, v)
			}
		}
		if values == nil {
			t.Fatalf("no sample suits %s", s.Name)
		}
		leaf := tree.NewLeaf(s, values[nth%len(values)])
		if s.Kind == schema.LeafList {
			return tree.New(s, leaf)
		}
		return leaf
	}
	var kids []*tree.Node
	for _, c := range s.Children {
		if c.Class == schema.Config {
			kids = append(kids, example(t, c, nth))
		}
	}
	if s.Kind == schema.List {
		return tree.New(s, tree.NewEntry(s, kids...))
	}
	return tree.New(s, kids...)
}

func TestStructsAreWhatYgotUnmarshals(t *testing.T) {
	for nth := range 6 {
		config, want := example(t, schema.Get().Root, nth), &gen.Device{}
		text, _ := doc.RFC7951.Append(nil, config)
		if err := gen.Unmarshal(text, want); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(toStructs(config), want) {
			t.Errorf("the structs differ for %s", text)
		}
	}
}
