// Package store keeps the running config on disk, in a bbolt file.
//
// Format 1 has three buckets. "meta" has the format's number and a checksum
// over the other two. "config" has a record for each entry of the outermost
// lists, and one named "/" for all else; each is RFC 7951 JSON. "undo" exists
// while a commit awaits confirmation, and has what the records were before it.
package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"go.etcd.io/bbolt"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	format  = 1
	baseKey = "/"
	// absent is the value in the undo bucket for a record that did not exist.
	absent = "-"
)

var (
	metaBucket, configBucket, undoBucket = []byte("meta"), []byte("config"), []byte("undo")
	formatKey, sumKey                    = []byte("format"), []byte("checksum")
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
			w.dropUndo(false)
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
	return tree.PathTo(entry.Schema).String()[1:] + " " + entry.Key()[0].Value.String()
}

// A writer changes records and keeps the checksum in step.
type writer struct {
	tx  *bbolt.Tx
	sum uint64
	err error
}

func (s *Store) update(change func(*writer)) error {
	return s.db.Update(func(tx *bbolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		w := &writer{tx: tx, sum: binary.BigEndian.Uint64(meta.Get(sumKey))}
		change(w)
		return errors.Join(w.err, meta.Put(sumKey, binary.BigEndian.AppendUint64(nil, w.sum)))
	})
}

// checksum is a record's share of the sum, which so needs no other record to
// be updated.
func checksum(bucket, key, value []byte) uint64 {
	if value == nil {
		return 0
	}
	sum := sha256.Sum256(bytes.Join([][]byte{bucket, key, value}, []byte{0}))
	return binary.BigEndian.Uint64(sum[:])
}

// put sets a record, or deletes it if the value is nil.
func (w *writer) put(bucket, key, value []byte) {
	b, err := w.tx.CreateBucketIfNotExists(bucket)
	if err == nil {
		w.sum += checksum(bucket, key, value) - checksum(bucket, key, b.Get(key))
		if value == nil {
			err = b.Delete(key)
		} else {
			err = b.Put(key, value)
		}
	}
	w.err = errors.Join(w.err, err)
}

func (w *writer) remember(key []byte) {
	if undo := w.tx.Bucket(undoBucket); undo != nil && undo.Get(key) != nil {
		return
	}
	old := bytes.Clone(w.tx.Bucket(configBucket).Get(key))
	if old == nil {
		old = []byte(absent)
	}
	w.put(undoBucket, key, old)
}

// dropUndo removes the undo bucket, after putting its records back if asked.
func (w *writer) dropUndo(restore bool) {
	undo := w.tx.Bucket(undoBucket)
	if undo == nil {
		return
	}
	c := undo.Cursor()
	for key, value := c.First(); key != nil; key, value = c.Next() {
		w.sum -= checksum(undoBucket, key, value)
		if string(value) == absent {
			value = nil
		}
		if restore {
			w.put(configBucket, bytes.Clone(key), bytes.Clone(value))
		}
	}
	w.err = errors.Join(w.err, w.tx.DeleteBucket(undoBucket))
}
