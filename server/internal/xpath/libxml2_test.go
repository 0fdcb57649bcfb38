package xpath_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/xpath"
)

// python is Debian's own, which has its modules.
const python = "/usr/bin/python3"

// A job is what testdata/evaluate.py reads.
type job struct {
	Document    string
	Prefixes    map[string]string
	Expressions []string
}

func askLibxml2(t *testing.T, j job) (results [][]string) {
	t.Helper()
	if exec.Command(python, "-c", "import lxml").Run() != nil {
		const remedy = "Python's lxml is missing: run `sudo make deps`"
		if os.Getenv("CI") == "true" {
			t.Fatal(remedy)
		}
		t.Skip(remedy)
	}
	input, err := json.Marshal(j)
	check(t, err)
	script := exec.Command(python, "testdata/evaluate.py")
	script.Stdin = bytes.NewReader(input)
	script.Stderr = t.Output()
	output, err := script.Output()
	check(t, err)
	check(t, json.Unmarshal(output, &results))
	return results
}

func toXML(t *testing.T, root *tree.Node) string {
	var text strings.Builder
	w := doc.XMLWriter{Writer: bufio.NewWriter(&text)}
	w.Node(root)
	check(t, w.Flush())
	return text.String()
}

func TestAgreesWithLibxml2(t *testing.T) {
	root := parseConfig(t, sampleConfig)
	document := toXML(t, root)
	t.Run("with prefixes", func(t *testing.T) { compareWithLibxml2(t, root, document, true) })
	// A name without a prefix matches as it would if there were no namespaces.
	document = regexp.MustCompile(` xmlns="[^"]*"`).ReplaceAllString(document, "")
	t.Run("without", func(t *testing.T) { compareWithLibxml2(t, root, document, false) })
}

func compareWithLibxml2(t *testing.T, root *tree.Node, document string, prefixed bool) {
	j := job{Document: document, Prefixes: declared}
	g := generator{Rand: rand.New(rand.NewPCG(1, uint64(len(document)))), prefixed: prefixed}
	for range 2000 {
		j.Expressions = append(j.Expressions, g.anything(1+g.IntN(3)))
	}
	wants := askLibxml2(t, j)
	selections := 0
	for i, text := range j.Expressions {
		x, err := xpath.Compile(text, declared)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		got, err := x.Result(root.Element(), root.Children()[0].Element())
		if x.IsNodeSet() {
			got = slices.DeleteFunc(got, func(place string) bool { return place == "" }) // lxml drops the root
			selections += min(len(got), 1)
		}
		if err != nil || !slices.Equal(got, wants[i]) {
			t.Errorf("%s\n got %q, %v\nwant %q", text, got, err, wants[i])
		}
	}
	if selections < len(j.Expressions)/10 {
		t.Errorf("only %d expressions select anything, which proves little", selections)
	}
}
