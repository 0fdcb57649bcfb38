package datastore

import (
	"bufio"
	"bytes"
	"os"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

func spellings(config *tree.Node) [][]byte {
	json, _ := doc.RFC7951.Append(nil, config)
	var xml bytes.Buffer
	w := &doc.XMLWriter{Writer: bufio.NewWriter(&xml)}
	w.Node(config)
	_ = w.Flush() // to memory
	return [][]byte{json, xml.Bytes()}
}

// FuzzConfigFile holds that a config which is accepted can be stored and sent,
// and reads back the same.
func FuzzConfigFile(f *testing.F) {
	yaml, err := os.ReadFile("../../../integration/testdata/format1/config.yaml")
	if err != nil {
		f.Fatal(err)
	}
	read := func(text []byte) (*tree.Node, error) {
		edit, err := doc.ParseFile(text)
		if err != nil {
			return nil, err
		}
		return Preview(tree.Root(), edit, tree.Merge)
	}
	config, err := read(yaml)
	if err != nil {
		f.Fatal(err)
	}
	for _, text := range append(spellings(config), yaml, []byte("\xff\xfe{\x00}\x00"), []byte("stamp: &a {<<: *a}")) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		config, err := read(text)
		if err != nil || len(config.Children()) == 0 {
			return
		}
		for _, text := range spellings(config) {
			if again, err := read(text); err != nil || !tree.Equal(config, again) {
				t.Fatalf("%s reads back otherwise: %v", text, err)
			}
		}
	})
}
