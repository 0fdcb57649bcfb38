// Package inventory holds names, and what users rely on about each.
package inventory

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Inventory has the traits of each name, such as "type uint32" for a leaf. One
// inventory is compatible with an older one if it has all its names and traits.
type Inventory map[string][]string

// Add records a name, and adds to its traits. Neither may have a tab or a newline.
func (inv Inventory) Add(name string, traits ...string) {
	all := slices.Concat(inv[name], traits)
	slices.Sort(all)
	inv[name] = slices.Compact(all)
}

// Text returns a line for each name, with a tab before each trait.
func (inv Inventory) Text() string {
	var text strings.Builder
	for _, name := range inv.names() {
		columns := append([]string{name}, inv[name]...)
		text.WriteString(strings.Join(columns, "\t") + "\n")
	}
	return text.String()
}

// Parse reads a result of Text.
func Parse(text string) Inventory {
	inv := Inventory{}
	for line := range strings.Lines(text) {
		columns := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		inv.Add(columns[0], columns[1:]...)
	}
	return inv
}

// Compare describes what has been lost and what has been added since a release.
func Compare(released, current Inventory) (broken, added []string) {
	for _, name := range released.names() {
		traits, exists := current[name]
		lost := without(released[name], traits)
		if !exists {
			broken = append(broken, name+": removed")
		} else if len(lost) > 0 {
			broken = append(broken, fmt.Sprintf("%s: no longer %q, now %q", name, lost, traits))
		}
	}
	for _, name := range current.names() {
		traits, existed := released[name]
		gained := without(current[name], traits)
		if !existed {
			added = append(added, name+": added")
		} else if len(gained) > 0 {
			added = append(added, fmt.Sprintf("%s: added %q", name, gained))
		}
	}
	return broken, added
}

func (inv Inventory) names() []string { return slices.Sorted(maps.Keys(inv)) }

func without(traits, others []string) []string {
	return slices.DeleteFunc(slices.Clone(traits), func(trait string) bool { return slices.Contains(others, trait) })
}
