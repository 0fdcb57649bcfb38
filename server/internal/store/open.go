package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/bbolt"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/statedir"
	"github.com/stampd/stampd/server/internal/tree"
)

// Contents is what a store held when it was opened.
type Contents struct {
	Config     *tree.Node // nil if nothing has ever been written
	RolledBack bool       // an unconfirmed commit has been taken back
}

type newerError int

func (e newerError) Error() string {
	return fmt.Sprintf("it has format %d, and this stampd knows format %d; run the newer stampd that wrote it", int(e), format)
}

// Open opens the store, or creates it. One that cannot be read in full is left
// untouched.
func Open(path string) (*Store, Contents, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(path); err != nil {
			return nil, Contents{}, fmt.Errorf("create %s: %w", path, err)
		}
	}
	contents, err := read(path)
	switch {
	case errors.As(err, new(newerError)) || errors.Is(err, fs.ErrPermission):
		return nil, contents, fmt.Errorf("%s: %w", path, err)
	case err != nil:
		return nil, contents, fmt.Errorf("%s is damaged (%w); restore it from a backup, or move it away to start with no config", path, err)
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
	if err != nil {
		return nil, contents, fmt.Errorf("%s: %w", path, err)
	}
	s := &Store{db}
	if contents.RolledBack {
		if err := s.update(func(w *writer) { w.dropUndo(true) }); err != nil {
			return nil, contents, errors.Join(fmt.Errorf("%s: roll back: %w", path, err), s.Close())
		}
	}
	return s, contents, nil
}

func create(path string) error {
	temporary := path + ".new"
	_ = os.Remove(temporary) // a crash may have left one
	db, err := bbolt.Open(temporary, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		_, err = tx.CreateBucket(configBucket)
		return errors.Join(err, meta.Put(formatKey, []byte(strconv.Itoa(format))), meta.Put(sumKey, make([]byte, 8)))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	return statedir.Install(temporary, path)
}

func read(path string) (contents Contents, err error) {
	// bbolt trusts its file, and follows a damaged one out of its mapping.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errors.New("its pages are inconsistent")
		}
	}()
	if err := checkHeaders(path); err != nil {
		return contents, err
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, PreLoadFreelist: true, Timeout: time.Second})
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

// checkHeaders checks both of bbolt's meta pages. It would make do with one,
// and so go back by a commit without a word.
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
	var page [80]byte
	for i, pageSize := int64(0), int64(0); i < 2; i++ {
		if _, err := f.ReadAt(page[:], i*pageSize); err != nil {
			return errors.New("it is cut short")
		}
		meta, sum := page[16:], fnv.New64a()
		if sum.Write(meta[:56]); sum.Sum64() != binary.NativeEndian.Uint64(meta[56:]) {
			return errors.New("a header has the wrong checksum")
		}
		pageSize = int64(binary.NativeEndian.Uint32(meta[8:]))
		if pages := int64(binary.NativeEndian.Uint64(meta[40:])); pages*pageSize > info.Size() {
			return errors.New("it is cut short")
		}
	}
	return nil
}

// readRecords returns the records of the config, without any unconfirmed commit.
func readRecords(tx *bbolt.Tx) (map[string][]byte, error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return nil, errors.New("it has no format number")
	}
	switch found, _ := strconv.Atoi(string(meta.Get(formatKey))); {
	case found > format:
		return nil, newerError(found)
	case found != format || tx.Bucket(configBucket) == nil:
		return nil, errors.New("its format is unknown")
	}
	records, sum := map[string][]byte{}, uint64(0)
	for _, name := range [][]byte{configBucket, undoBucket} {
		if tx.Bucket(name) == nil {
			continue
		}
		c := tx.Bucket(name).Cursor()
		for key, value := c.First(); key != nil; key, value = c.Next() {
			sum += checksum(name, key, value)
			if records[string(key)] = value; string(value) == absent {
				delete(records, string(key))
			}
		}
	}
	if !bytes.Equal(meta.Get(sumKey), binary.BigEndian.AppendUint64(nil, sum)) {
		return nil, errors.New("its records have the wrong checksum")
	}
	return records, nil
}

func decode(records map[string][]byte) (*tree.Node, error) {
	editor, lists := tree.Edit(tree.Root()), map[string][]*doc.Element{}
	for key, value := range records {
		elements, err := doc.ParseJSON(value)
		if err != nil {
			return nil, fmt.Errorf("record %q: %w", key, err)
		}
		list, _, _ := strings.Cut(key, " ")
		lists[list] = append(lists[list], elements...)
	}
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
