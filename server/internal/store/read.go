package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"runtime/debug"
	"strconv"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// read checks all of a store and returns its contents. It writes nothing.
func read(path string) (contents Contents, err error) {
	// bbolt trusts its file, so a damaged one can make it read outside its memory
	// mapping. Turn that fault into a panic, and the panic into an error.
	previous := debug.SetPanicOnFault(true)
	defer debug.SetPanicOnFault(previous)
	defer func() {
		if recover() != nil {
			err = errors.New("its pages are inconsistent")
		}
	}()
	if err := checkHeaders(path); err != nil {
		return contents, err
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, PreLoadFreelist: true, Timeout: lockTimeout})
	if err != nil {
		return contents, err
	}
	defer db.Close()
	err = db.View(func(tx *bbolt.Tx) error {
		records, err := readRecords(tx)
		if err == nil && len(records) > 0 {
			contents.Config, err = decode(records)
		}
		contents.RolledBack = tx.Bucket(undoBucket) != nil
		return err
	})
	return contents, err
}

// The layout of the two meta pages with which a bbolt file begins. The numbers
// in them are in the byte order of the host.
const (
	metaPages      = 2
	pageHeaderSize = 16
	metaSize       = 64

	// Offsets from the end of the page header.
	pageSizeOffset  = 8
	pageCountOffset = 40
	checksumOffset  = 56 // FNV-1a of all before it
)

var errCutShort = errors.New("it is cut short")

// checkHeaders checks both of bbolt's meta pages. If the newer one is damaged,
// bbolt itself silently uses the older one, and so loses the last commit.
func checkHeaders(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var pageSize int64 // the first page tells where the second begins
	for page := range int64(metaPages) {
		var meta [metaSize]byte
		if _, err := f.ReadAt(meta[:], page*pageSize+pageHeaderSize); err != nil {
			return errCutShort
		}
		sum := fnv.New64a()
		sum.Write(meta[:checksumOffset])
		if sum.Sum64() != binary.NativeEndian.Uint64(meta[checksumOffset:]) {
			return errors.New("a header has the wrong checksum")
		}
		pageSize = int64(binary.NativeEndian.Uint32(meta[pageSizeOffset:]))
		pageCount := int64(binary.NativeEndian.Uint64(meta[pageCountOffset:]))
		if pageCount*pageSize > info.Size() {
			return errCutShort
		}
	}
	return nil
}

// readRecords returns the records of the config, without any unconfirmed commit.
func readRecords(tx *bbolt.Tx) (map[string][]byte, error) {
	if err := checkFormat(tx); err != nil {
		return nil, err
	}
	records := map[string][]byte{}
	var sum uint64
	// The undo bucket comes last, so that its records replace those of the config.
	for _, name := range [][]byte{configBucket, undoBucket} {
		bucket := tx.Bucket(name)
		if bucket == nil {
			continue
		}
		c := bucket.Cursor()
		for key, value := c.First(); key != nil; key, value = c.Next() {
			sum += checksum(name, key, value)
			if string(value) == absent {
				delete(records, string(key))
			} else {
				records[string(key)] = value
			}
		}
	}
	if !bytes.Equal(tx.Bucket(metaBucket).Get(sumKey), encodeSum(sum)) {
		return nil, errors.New("its records have the wrong checksum")
	}
	return records, nil
}

func checkFormat(tx *bbolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return errors.New("it has no format number")
	}
	found, _ := strconv.Atoi(string(meta.Get(formatKey))) // 0 if it is no number
	if found > format {
		return newerError(found)
	}
	if found != format || tx.Bucket(configBucket) == nil {
		return errors.New("its format is unknown")
	}
	return nil
}

// decode puts the records together into a config.
func decode(records map[string][]byte) (*tree.Node, error) {
	lists := map[string][]*doc.Element{} // by the path of the list, or baseKey
	for key, value := range records {
		elements, err := doc.ParseJSON(value)
		if err != nil {
			return nil, fmt.Errorf("record %q: %w", key, err)
		}
		list, _, _ := strings.Cut(key, " ")
		lists[list] = append(lists[list], elements...)
	}
	editor := tree.Edit(tree.Root())
	for list, elements := range lists {
		s := schema.Get().Root
		if list != baseKey {
			s = s.Find(list)
		}
		path := tree.PathTo(s)
		n, err := doc.Binder{}.Node(path, tree.New(s), elements)
		if err != nil {
			return nil, err
		}
		if err := editor.Apply(path.Place(n), tree.Merge); err != nil {
			return nil, err
		}
	}
	return editor.Root(), nil
}
