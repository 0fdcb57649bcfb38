// Package store keeps the running config on disk, in a bbolt file.
//
// Format 1 has three buckets. "meta" has the format's number and a checksum
// over the other two. "config" has a record for each entry of the outermost
// lists, and one named "/" for all else; each is RFC 7951 JSON. "undo" exists
// while a commit awaits confirmation, and has what the records were before it.
package store

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	format = 1
	// baseKey names the record of all that is outside any list.
	baseKey = "/"
	// absent is the value in the undo bucket for a record that did not exist.
	absent = "-"
)

var (
	metaBucket   = []byte("meta")
	configBucket = []byte("config")
	undoBucket   = []byte("undo")

	// The records of the meta bucket.
	formatKey = []byte("format")
	sumKey    = []byte("checksum")
)

// Store is an open config file.
type Store struct {
	db *bbolt.DB
}

// Close closes the file.
func (s *Store) Close() error { return s.db.Close() }

// Undo says what a write does to the record of an unconfirmed commit.
type Undo bool

// The choices of Undo.
const (
	Final       Undo = false // this write and all before it are to stay
	Provisional Undo = true  // a restart takes it back, unless a Final one follows
)

// Write replaces the records of before by those of after, which are what
// tree.Changed returns. When it returns nil, they are on disk.
func (s *Store) Write(before, after *tree.Node, undo Undo) error {
	records := map[string][]byte{baseKey: encode(tree.WithoutLists(after))}
	tree.Entries(before, func(e *tree.Node) { records[keyOf(e)] = nil })
	tree.Entries(after, func(e *tree.Node) { records[keyOf(e)] = encode(e) })
	err := s.update(func(w *writer) {
		for _, key := range slices.Sorted(maps.Keys(records)) {
			if undo == Provisional {
				w.remember([]byte(key))
			}
			w.put(configBucket, []byte(key), records[key])
		}
		if undo == Final {
			w.dropUndo()
		}
	})
	if err != nil {
		return fmt.Errorf("the config cannot be saved, and stays as it was: %w", err)
	}
	return nil
}

func encode(n *tree.Node) []byte {
	if b, ok := doc.RFC7951.Append(nil, n); ok {
		return b
	}
	return []byte("{}")
}

// keyOf returns the name of an entry's record: the path of its list, a space
// and its key.
func keyOf(entry *tree.Node) string {
	list := strings.TrimPrefix(tree.PathTo(entry.Schema).String(), "/")
	return list + " " + entry.Key()[0].Value.String()
}
