package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"time"

	"go.etcd.io/bbolt"

	"github.com/stampd/stampd/server/internal/statedir"
	"github.com/stampd/stampd/server/internal/tree"
)

// Contents is what a store held when it was opened.
type Contents struct {
	Config     *tree.Node // nil if nothing has ever been written
	RolledBack bool       // an unconfirmed commit has been taken back
}

// lockTimeout is how long bbolt waits for another process to let go of the file.
const lockTimeout = time.Second

// A newerError is the format of a store that a later release has written.
type newerError int

func (e newerError) Error() string {
	const text = "it has format %d, and this stampd knows format %d; run the newer stampd that wrote it"
	return fmt.Sprintf(text, int(e), format)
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
		const advice = "restore it from a backup, or move it away to start with no config"
		return nil, contents, fmt.Errorf("%s is damaged (%w); %s", path, err, advice)
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockTimeout})
	if err != nil {
		return nil, contents, fmt.Errorf("%s: %w", path, err)
	}
	s := &Store{db: db}
	if contents.RolledBack {
		if err := s.update((*writer).rollBack); err != nil {
			closeErr := s.Close()
			return nil, contents, errors.Join(fmt.Errorf("%s: roll back: %w", path, err), closeErr)
		}
	}
	return s, contents, nil
}

// create makes an empty store under another name, so that a crash leaves no half
// of one behind.
func create(path string) error {
	temporary := path + ".new"
	_ = os.Remove(temporary) // a crash may have left one
	db, err := bbolt.Open(temporary, 0o600, nil)
	if err != nil {
		return err
	}
	updateErr := db.Update(createBuckets)
	closeErr := db.Close()
	if err := errors.Join(updateErr, closeErr); err != nil {
		return err
	}
	return statedir.Install(temporary, path)
}

func createBuckets(tx *bbolt.Tx) error {
	meta, err := tx.CreateBucket(metaBucket)
	if err != nil {
		return err
	}
	if _, err := tx.CreateBucket(configBucket); err != nil {
		return err
	}
	if err := meta.Put(formatKey, []byte(strconv.Itoa(format))); err != nil {
		return err
	}
	return meta.Put(sumKey, encodeSum(0))
}
