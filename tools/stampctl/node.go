package main

import (
	"bytes"
	"encoding/json"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A node is a container or an entry of the model, as plain JSON has it. One
// that is absent is nil, and reads as empty.
type node map[string]any

func parseNode(text []byte) (n node, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	err = decoder.Decode(&n)
	return n, err
}

// at returns the container at a path of names.
func (n node) at(path string) node {
	for name := range strings.SplitSeq(path, "/") {
		n, _ = n[name].(map[string]any)
	}
	return n
}

func (n node) value(path string) any {
	if i := strings.LastIndexByte(path, '/'); i >= 0 {
		return n.at(path[:i])[path[i+1:]]
	}
	return n[path]
}

func (n node) has(path string) bool { return n.value(path) != nil }

// text returns any leaf in a form that is safe for a terminal.
func (n node) text(path string) string {
	switch v := n.value(path).(type) {
	case string:
		return human.Printable(v)
	case json.Number:
		return string(v)
	case bool:
		return strconv.FormatBool(v)
	}
	return ""
}

// rawText returns a string leaf as it is, and so not for a terminal.
func (n node) rawText(path string) string {
	text, _ := n.value(path).(string)
	return text
}

// isTrue reads a boolean leaf.
func (n node) isTrue(path string) bool { return n.text(path) == "true" }

// count reads an unsigned leaf, which is 0 if it is absent.
func (n node) count(path string) uint64 {
	count, _ := strconv.ParseUint(n.text(path), 10, 64)
	return count
}

func (n node) number(path string) float64 {
	f, _ := strconv.ParseFloat(n.text(path), 64)
	return f
}

// duration returns nil for a leaf that is absent.
func (n node) duration(path string) *time.Duration {
	if nanos, err := strconv.ParseInt(n.text(path), 10, 64); err == nil {
		return new(time.Duration(nanos))
	}
	return nil
}

// endpoint joins two leaves as ADDRESS:PORT, or gives a dash if there is no address.
func (n node) endpoint(address, port string) string {
	if !n.has(address) {
		return "-"
	}
	return net.JoinHostPort(n.text(address), n.text(port))
}

func (n node) list(path string) (entries []node) {
	items, _ := n.value(path).([]any)
	for _, item := range items {
		entry, _ := item.(map[string]any)
		entries = append(entries, entry)
	}
	return entries
}

// put sets a leaf, and adds the containers on its way.
func (n node) put(path string, value any) {
	names := strings.Split(path, "/")
	last := len(names) - 1
	for _, name := range names[:last] {
		if n.at(name) == nil {
			n[name] = map[string]any{}
		}
		n = n.at(name)
	}
	n[names[last]] = value
}
