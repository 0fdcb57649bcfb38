// Package statedir handles the files of the state directory.
package statedir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// ErrLocked is the error of Lock when another process holds the lock.
var ErrLocked = errors.New("another process holds the lock")

// Lock takes the lock that a file stands for, until the file is closed or the
// process ends.
func Lock(path string, wait bool) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_RDONLY, 0o600)
	if err != nil {
		return nil, err
	}
	how := syscall.LOCK_EX
	if !wait {
		how |= syscall.LOCK_NB
	}
	lockErr := syscall.Flock(int(f.Fd()), how)
	if errors.Is(lockErr, syscall.EWOULDBLOCK) {
		lockErr = ErrLocked
	}
	adoptErr := adopt(f) // even without the lock, since this call may have made the file
	if err := cmp.Or(lockErr, adoptErr); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// WriteFile replaces a file, so that a crash leaves either the old one or the
// whole of the new one.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err := fill(f, data, mode); err != nil {
		f.Close()
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	return Install(f.Name(), path)
}

// fill gives a new file its content, owner and mode, and syncs it.
func fill(f *os.File, data []byte, mode fs.FileMode) error {
	if _, err := f.Write(data); err != nil {
		return err
	}
	if err := adopt(f); err != nil {
		return err
	}
	if err := f.Chmod(mode); err != nil {
		return err
	}
	return f.Sync()
}

// Install gives a finished file its name, durably.
func Install(temporary, path string) error {
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	if err := dir.Sync(); err != nil {
		dir.Close()
		return err
	}
	return dir.Close()
}

// adopt gives a file that root has made to the owner of its directory, so that
// a daemon that runs as that user can read it.
func adopt(f *os.File) error {
	dir, err := os.Stat(filepath.Dir(f.Name()))
	if err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return nil
	}
	if owner, ok := dir.Sys().(*syscall.Stat_t); ok && owner.Uid != 0 {
		_ = f.Chown(int(owner.Uid), int(owner.Gid)) // a user namespace may not know the owner
	}
	return nil
}

// Version identifies the content of a file, to tell when to read it again.
type Version struct{ info fs.FileInfo }

// Changed reports whether the file is not the one that it was on the last call.
func (v *Version) Changed(path string) bool {
	old := v.info
	info, err := os.Stat(path)
	v.info = info
	existed := old != nil
	exists := err == nil
	if !existed || !exists {
		return existed != exists
	}
	return !os.SameFile(old, info) || !old.ModTime().Equal(info.ModTime()) || old.Size() != info.Size()
}

// IsFull reports whether a write has failed for lack of space.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
