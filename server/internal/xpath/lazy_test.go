package xpath_test

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/xpath"
)

// lazySessions returns the state of so many sessions, numbered from 1. Each reading
// of a current-stats calls fill.
func lazySessions(count int, fill func(id uint32, b *tree.Builder)) *tree.Node {
	ids := make([]uint32, count)
	for i := range ids {
		ids[i] = uint32(i + 1)
	}
	row := func(id uint32) func(*tree.Builder) {
		return func(b *tree.Builder) { b.Lazy("current-stats", func(b *tree.Builder) { fill(id, b) }) }
	}
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		b.Container("stamp-state", func(b *tree.Builder) {
			b.Lazy("stamp-session-sender-state", func(b *tree.Builder) {
				b.LazyList("test-session-state", func() []uint32 { return ids }, row)
			})
		})
	})
}

func TestAnEntryIsReadOnceForAPredicate(t *testing.T) {
	var counter uint64
	root := lazySessions(3, func(_ uint32, b *tree.Builder) {
		counter++
		b.Uint("sent-packets", counter)
		b.Uint("rcv-packets", counter)
	})
	expect(t, root, [][2]string{
		{"count(//test-session-state[current-stats/sent-packets = current-stats/rcv-packets])", "3"},
		{"count(//sent-packets | //sent-packets)", "3"}, // the same nodes, though read twice
	})
}

func TestAnEmptyContainerIsNotThere(t *testing.T) {
	root := lazySessions(3, func(id uint32, b *tree.Builder) {
		if id == 2 {
			b.Uint("sent-packets", 1)
		}
	})
	expect(t, root, [][2]string{
		{"count(//current-stats)", "1"},
		{"sum(//test-session-state[current-stats]/session-index)", "2"},
		{"sum(//current-stats/../session-index)", "2"},
		{"sum((//current-stats)[1]/../session-index)", "2"},
	})
}

func TestSelectingReadsNoCountersThatItDoesNotTest(t *testing.T) {
	root := lazySessions(3, func(id uint32, _ *tree.Builder) { t.Errorf("session %d has been read", id) })
	x, err := xpath.Compile("//test-session-state[session-index=1]/current-stats", nil)
	check(t, err)
	selected, err := tree.SelectXPath(root, x)
	if selected == nil || err != nil {
		t.Errorf("got %v, %v", selected, err)
	}
}

func TestAJoinOfLongListsIsAffordable(t *testing.T) {
	root := lazySessions(10_000, func(id uint32, b *tree.Builder) { b.Uint("sent-packets", 2*uint64(id)) })
	expect(t, root, [][2]string{{"count(//test-session-state[session-index = //sent-packets])", "5000"}})
}

func TestAComputedPatternIsCompiledOnceAndCharged(t *testing.T) {
	root := lazySessions(1000, func(uint32, *tree.Builder) {})
	long := "'" + strings.Repeat("a?", 50) + "'"
	expect(t, root, [][2]string{{"count(//session-index[matches(., concat(" + long + ", '^1$'))])", "1"}})
	if _, err := evaluate("count(//session-index[matches(., concat("+long+", .))])", root); !errors.Is(err, xpath.ErrTooCostly) {
		t.Errorf("a thousand long patterns give %v", err)
	}
}

func TestAWalkLetsGoOfWhatItHasRead(t *testing.T) {
	const sessions = 200
	const ballast = 100_000 // bytes in each
	startTime := schema.Get().Root.Find("stamp-state/stamp-session-sender-state/test-session-state/current-stats/start-time")
	var heapAt [sessions + 1]int64
	root := lazySessions(sessions, func(id uint32, b *tree.Builder) {
		// Not by b.Text, which would allocate it together with dscp.
		b.Add(tree.NewLeaf(startTime, schema.Value{Kind: schema.String, Text: string(make([]byte, ballast))}))
		b.Uint("dscp", 0)
		if id == 1 || id == sessions {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heapAt[id] = int64(stats.HeapAlloc)
		}
	})
	for _, text := range []string{
		"count(//start-time)", "//test-session-state[position() <= last()][not(.//start-time)]", "(//dscp)[last()]",
	} {
		_, err := evaluate(text, root)
		check(t, err)
		if held := (heapAt[sessions] - heapAt[1]) / ballast; held > sessions/4 {
			t.Errorf("%s holds about %d sessions at once", text, held)
		}
	}
}
