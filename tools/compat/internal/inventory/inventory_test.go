package inventory

import (
	"slices"
	"testing"
)

func TestCompare(t *testing.T) {
	released := Inventory{}
	released.Add("bare")
	released.Add("gone", "type bool")
	released.Add("mode", "enum a")
	released.Add("ttl", "type uint8", "config")
	current := Parse("bare\nmode\tenum a\tenum b\nnew\nttl\tconfig\ttype string\n")

	broken, added := Compare(Parse(released.Text()), current)
	wantBroken := []string{"gone: removed", `ttl: no longer ["type uint8"], now ["config" "type string"]`}
	if !slices.Equal(broken, wantBroken) {
		t.Errorf("broken: got %q, want %q", broken, wantBroken)
	}
	wantAdded := []string{`mode: added ["enum b"]`, "new: added", `ttl: added ["type string"]`}
	if !slices.Equal(added, wantAdded) {
		t.Errorf("added: got %q, want %q", added, wantAdded)
	}
}
