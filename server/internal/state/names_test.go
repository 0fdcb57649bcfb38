package state

import (
	"slices"
	"testing"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

const sessionPath = "stamp-state/stamp-session-sender-state/test-session-state"

func sortedNames(table []string) []string {
	names := slices.DeleteFunc(slices.Clone(table), func(name string) bool { return name == "" })
	slices.Sort(names)
	return names
}

func TestEnumTablesHaveEveryValueOfTheSchema(t *testing.T) {
	const (
		interval = sessionPath + "/history-stats"
		flow     = "stamp-state/stamp-session-refl-state/test-session-state"
	)
	for path, table := range map[string][]string{
		flow + "/access-report/access-id":                   accessIDNames,
		flow + "/access-report/status":                      accessStatusNames,
		flow + "/reflector-timestamp-format":                formatNames,
		sessionPath + "/access-report-state":                reportStateNames,
		sessionPath + "/alarm/direction":                    DirectionNames,
		sessionPath + "/alarm/metric":                       metricNames,
		sessionPath + "/liveness-state":                     livenessNames,
		interval + "/sender-timestamp-format":               formatNames,
		interval + "/timestamp-source":                      timestampSourceNames,
		interval + "/timestamp-information/method-in":       methodNames,
		interval + "/timestamp-information/method-out":      methodNames,
		interval + "/timestamp-information/sync-source-in":  syncSourceNames,
		interval + "/timestamp-information/sync-source-out": syncSourceNames,
	} {
		want := sortedNames(schema.Get().Root.Find(path).Type.Names())
		if got := sortedNames(table); !slices.Equal(got, want) {
			t.Errorf("%s: the table has %q, and the schema %q", path, got, want)
		}
	}
}

func TestNodeTablesNameANodeForEachIndex(t *testing.T) {
	var s agent.Stats
	if len(allDirections) != len(s.Delay) {
		t.Errorf("there are %d directions here, and %d in the agent", len(allDirections), len(s.Delay))
	}
	for _, tt := range []struct {
		parent string
		table  []string
		size   int
	}{
		{"", delayContainers, len(s.Delay)},
		{"", lossContainers, len(s.Lost)},
		{"", percentileContainers, len(s.Delay[agent.TwoWay].Percentiles)},
		{"/availability", DirectionNames, len(s.Delay)},
		{"/delay-bin", DirectionNames, len(agent.Bin{})},
		{"/low-percentile/delay-percentile", delayLeaves, len(s.Delay)},
		{"/low-percentile/delay-variation-percentile", variationLeaves, len(s.Variation)},
	} {
		if distinct := slices.Compact(sortedNames(tt.table)); len(distinct) != tt.size {
			t.Errorf("%q should have %d different names", tt.table, tt.size)
		}
		parent := schema.Get().Root.Find(sessionPath + "/history-stats" + tt.parent)
		for _, name := range tt.table {
			if parent.Child(name) == nil {
				t.Errorf("%s has no child %q", parent.Name, name)
			}
		}
	}
}

func TestValueWithoutANameHasNoLeaf(t *testing.T) {
	container := schema.Get().Root.Find(sessionPath + "/history-stats/timestamp-information")
	info := stamp.TimestampInfo{SyncOut: stamp.SyncFreeRunning + 1, MethodIn: 255, MethodOut: stamp.ControlPlane}
	got, _ := doc.Plain.Append(nil, tree.Build(container, func(b *tree.Builder) { timestampInfo(b, info) }))
	if want := `{"method-out":"control-plane"}`; string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// A row without a leaf would panic the builder, and a leaf without a row would
// never be filled.
func TestCounterTablesAgreeWithTheSchema(t *testing.T) {
	check := func(path string, each func(func(string, uint64)), rest ...string) {
		got := rest
		each(func(name string, _ uint64) { got = append(got, name) })
		var want []string
		for _, leaf := range schema.Get().Root.Find(path).Children {
			want = append(want, leaf.Name)
		}
		if got, want := sortedNames(got), sortedNames(want); !slices.Equal(got, want) {
			t.Errorf("%s: the table has %q, and the schema %q", path, got, want)
		}
	}
	check(sessionPath+"/totals", new(agent.Counts).Each,
		"loss-count", "near-end-loss-count", "far-end-loss-count", "undetermined-loss-count")
	for _, group := range counterGroups {
		check("stamp-state/stamp-session-refl-state/"+group, func(f func(string, uint64)) {
			new(dataplane.ReflectorStatus).Each(group, f)
		})
	}
}
