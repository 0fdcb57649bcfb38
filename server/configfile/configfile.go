// Package configfile reads stampd's config files for its clients, exactly as
// the daemon does.
package configfile

import (
	"errors"
	"strings"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// File is a config, or a part of one.
type File struct {
	name string
	edit *tree.Node
}

// Read reads a JSON, YAML or XML file, or the standard input if the name is
// "-". An error names the file and the line.
func Read(name string) (*File, error) {
	edit, err := datastore.ReadEdit(name)
	if err != nil {
		return nil, err
	}
	return &File{name: name, edit: edit}, nil
}

// JSON returns the file as RFC 7951 JSON, with any keys that it holds.
func (f *File) JSON() []byte {
	if text, ok := doc.RFC7951.Append(nil, f.edit); ok {
		return text
	}
	return []byte("{}")
}

// Difference is a leaf whose value changes. Old or New is nil if it is absent.
type Difference struct {
	Path string  `json:"path"`
	Old  *string `json:"old,omitempty"`
	New  *string `json:"new,omitempty"`
}

// Compare returns what would change if the file were merged into a config,
// which is given as JSON, or replaced it. It reports an invalid result as an
// error, and shows no key.
func (f *File) Compare(config []byte, replace bool) ([]Difference, error) {
	before, err := doc.ParseFile(config)
	if err != nil {
		return nil, err
	}
	op := tree.Merge
	if replace {
		op = tree.Replace
	}
	if replace && f.edit.IsOnlyNull() {
		return nil, datastore.InFile(f.name, errors.New("the file has names but no values; write {} to delete all config"))
	}
	after, err := datastore.Preview(before, f.edit, op)
	if err != nil {
		return nil, datastore.InFile(f.name, err)
	}
	return compare(before, after), nil
}

// compare lists the leaves that differ. It never returns nil, which would be null
// in JSON.
func compare(before, after *tree.Node) []Difference {
	differences := []Difference{}
	tree.Diff(tree.WithDefaults(before), tree.WithDefaults(after), func(path tree.Path, was, is *tree.Node) {
		if was != nil && is != nil {
			differences = append(differences, Difference{Path: path.String(), Old: show(was), New: show(is)})
			return
		}
		// A whole node comes or goes. The defaults in it would only be noise.
		tree.Leaves(path, path.Last(), func(path tree.Path) bool {
			leaf := path.Last()
			switch {
			case was == nil && !leaf.IsDefault:
				differences = append(differences, Difference{Path: path.String(), New: show(leaf)})
			case is == nil && (leaf.IsList() || leaf.Value != leaf.Schema.Default):
				differences = append(differences, Difference{Path: path.String(), Old: show(leaf)})
			}
			return true
		})
	})
	return differences
}

// show returns the value of a leaf or a leaf-list, unless it is secret.
func show(leaf *tree.Node) *string {
	if leaf.Schema.Secret {
		return new("(secret)")
	}
	if !leaf.IsList() {
		return new(leaf.Value.String())
	}
	var items []string
	for _, item := range leaf.Children() {
		items = append(items, item.Value.String())
	}
	return new(strings.Join(items, ", "))
}
