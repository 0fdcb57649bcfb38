package store

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// From one config to the next, entries come, change and go.
const (
	configA = `
stamp: {stamp-session-sender: {sender-enable: false, sender-test-session: [
  {stamp-session-id: 1, session-reflector-ip: 192.0.2.1}, {stamp-session-id: 2, session-reflector-ip: 192.0.2.2}]}}`
	configB = `
stamp: {stamp-session-sender: {sender-test-session: [
  {stamp-session-id: 1, session-reflector-ip: 192.0.2.1}, {stamp-session-id: 3, session-reflector-ip: 192.0.2.3}]}}
key-chains: {key-chain: [{name: "a b/c", key: [{key-id: 1, key-string: {keystring: secret}}]}]}`
	configC = `
stamp:
  stamp-session-sender: {sender-test-session: [{stamp-session-id: 1, session-reflector-ip: 192.0.2.9}]}
  stamp-session-reflector: {ref-wait: 60, reflector-test-session: [{session-index: 1}]}`
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parse(t *testing.T, text string) *tree.Node {
	t.Helper()
	config, err := doc.ParseFile([]byte(text))
	must(t, err)
	return config
}

type commit struct {
	config string
	undo   Undo
}

// written returns the path of a closed store that has seen the commits.
func written(t *testing.T, commits ...commit) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "config.db")
	s, _, err := Open(path)
	must(t, err)
	running := tree.Root()
	for _, c := range commits {
		next := parse(t, c.config)
		before, after := tree.Changed(running, next)
		must(t, s.Write(before, after, c.undo))
		running = next
	}
	must(t, s.Close())
	return path
}

func TestReopen(t *testing.T) {
	for _, tt := range []struct {
		name       string
		commits    []commit
		want       string // "" for no config, as opposed to an empty one
		rolledBack bool
	}{
		{"never written", nil, "", false},
		{"one commit", []commit{{configA, Final}}, configA, false},
		{"two commits", []commit{{configA, Final}, {configB, Final}}, configB, false},
		{"three commits", []commit{{configA, Final}, {configB, Final}, {configC, Final}}, configC, false},
		{"emptied", []commit{{configB, Final}, {"{}", Final}}, "{}", false},
		{"provisional", []commit{{configA, Final}, {configB, Provisional}}, configA, true},
		{"provisional twice", []commit{{configA, Final}, {configB, Provisional}, {configC, Provisional}}, configA, true},
		{"provisional from the start", []commit{{configA, Provisional}}, "", true},
		{"confirmed", []commit{{configA, Final}, {configB, Provisional}, {configB, Final}}, configB, false},
	} {
		t.Run(tt.name, func(t *testing.T) {
			path := written(t, tt.commits...)
			var want *tree.Node
			if tt.want != "" {
				want = parse(t, tt.want)
			}
			// The second time shows that the rollback has reached the disk.
			for _, rolledBack := range []bool{tt.rolledBack, false} {
				s, got, err := Open(path)
				must(t, err)
				must(t, s.Close())
				if !tree.Equal(got.Config, want) || got.RolledBack != rolledBack {
					text, _ := doc.Plain.Append(nil, got.Config)
					t.Fatalf("got %s, rolled back: %t\nwant %s, rolled back: %t", text, got.RolledBack, tt.want, rolledBack)
				}
			}
		})
	}
}

func TestOnlyOwnerCanReadFile(t *testing.T) {
	info, err := os.Stat(written(t))
	must(t, err)
	if got := info.Mode().Perm(); got != 0o600 {
		t.Errorf("the mode is %v", got)
	}
}

// checkRefused checks that Open names the file and the cause, and changes nothing.
func checkRefused(t *testing.T, path, cause string) {
	t.Helper()
	before, err := os.ReadFile(path)
	must(t, err)
	s, _, err := Open(path)
	if err == nil {
		must(t, s.Close())
		t.Fatal("the file was accepted")
	}
	if rest, ok := strings.CutPrefix(err.Error(), path); !ok || !strings.Contains(rest, cause) {
		t.Errorf("got %q, want the path and %q", err, cause)
	}
	after, err := os.ReadFile(path)
	must(t, err)
	if !bytes.Equal(before, after) {
		t.Error("the file has changed")
	}
}

func TestDamagedFileIsRefused(t *testing.T) {
	// A pending rollback gives Open a reason to write.
	intact, err := os.ReadFile(written(t, commit{configA, Final}, commit{configB, Provisional}))
	must(t, err)
	page := os.Getpagesize()
	flipped := func(at int) []byte { return slices.Concat(intact[:at], []byte{^intact[at]}, intact[at+1:]) }
	for name, data := range map[string][]byte{
		"empty":          nil,
		"not a database": []byte(strings.Repeat(configA, 100)),
		"cut short":      intact[:3*page],
		"first header":   flipped(64),
		"second header":  flipped(page + 64),
		"zeroed pages":   slices.Concat(intact[:2*page], make([]byte, len(intact)-2*page)),
		"altered value":  bytes.ReplaceAll(intact, []byte("192.0.2.1"), []byte("192.0.2.7")),
		"altered undo":   bytes.ReplaceAll(intact, []byte("192.0.2.2"), []byte("192.0.2.7")),
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "config.db")
			must(t, os.WriteFile(path, data, 0o600))
			checkRefused(t, path, "is damaged")
		})
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	path := written(t, commit{configA, Final}, commit{configB, Provisional})
	db, err := bbolt.Open(path, 0o600, nil)
	must(t, err)
	err = db.Update(func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(format+1))) })
	must(t, errors.Join(err, db.Close()))
	checkRefused(t, path, "newer stampd")
}
