package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"go.etcd.io/bbolt"
)

// A writer changes records in one transaction, and keeps the checksum in step.
type writer struct {
	tx  *bbolt.Tx
	sum uint64
	err error // all errors so far; with any, the transaction is abandoned
}

// update makes a change in one transaction, which is on disk if it returns nil.
func (s *Store) update(change func(*writer)) error {
	return s.db.Update(func(tx *bbolt.Tx) error {
		meta := tx.Bucket(metaBucket)
		w := &writer{tx: tx, sum: binary.BigEndian.Uint64(meta.Get(sumKey))}
		change(w)
		w.note(meta.Put(sumKey, encodeSum(w.sum)))
		return w.err
	})
}

func encodeSum(sum uint64) []byte { return binary.BigEndian.AppendUint64(nil, sum) }

// note keeps an error, unless it is nil.
func (w *writer) note(err error) { w.err = errors.Join(w.err, err) }

// checksum returns the checksum of one record. That of the store is the sum of
// them all, so a write can update it without reading the records that stay.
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
	if err != nil {
		w.note(err)
		return
	}
	w.sum -= checksum(bucket, key, b.Get(key))
	w.sum += checksum(bucket, key, value)
	if value == nil {
		w.note(b.Delete(key))
	} else {
		w.note(b.Put(key, value))
	}
}

// remember copies a record to the undo bucket, unless that has an older version.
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

// rollBack puts back the records of the undo bucket, if there is one, and removes it.
func (w *writer) rollBack() {
	undo := w.tx.Bucket(undoBucket)
	if undo == nil {
		return
	}
	c := undo.Cursor()
	for key, value := c.First(); key != nil; key, value = c.Next() {
		if string(value) == absent {
			value = nil
		}
		w.put(configBucket, bytes.Clone(key), bytes.Clone(value))
	}
	w.dropUndo()
}

// dropUndo removes the undo bucket, if there is one.
func (w *writer) dropUndo() {
	undo := w.tx.Bucket(undoBucket)
	if undo == nil {
		return
	}
	c := undo.Cursor()
	for key, value := c.First(); key != nil; key, value = c.Next() {
		w.sum -= checksum(undoBucket, key, value)
	}
	w.note(w.tx.DeleteBucket(undoBucket))
}
