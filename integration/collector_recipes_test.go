package integration

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

// Telegraf and gnmic make a tag of each key in a path, and one of a name that they have
// been sent before. Each distinct set of tags is a series.
func TestCollectorRecipesGiveOneNamedSeriesForASession(t *testing.T) {
	d := loopback(t).start()
	d.toPeer(1, "name: paris, number-of-packets: 2", func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) })
	d.await(testState(1), "last-interval/history-index=1")
	subscribed := regexp.MustCompile(`(?m)(?:path = "|- )(/stamp-state[\w/-]+)`)
	var streams []*subscription
	for encoding, recipe := range map[string]string{
		"PROTO": codeBlocks(t, "docs/recipes.md", "toml", "inputs.gnmi")[0],
		"JSON":  codeBlocks(t, "docs/recipes.md", "yaml gnmic.yaml", "event-processors")[0],
	} {
		var paths []string
		for _, m := range subscribed.FindAllStringSubmatch(recipe, -1) {
			paths = append(paths, m[1])
		}
		subs := strings.Repeat(" subscription {mode: ON_CHANGE}", len(paths))
		stream := d.subscribeWith("subscribe {encoding: "+encoding+subs+"}", paths...)
		stream.expect("test-session-state[1]/name=paris", "last-interval/history-index=1")
		stream.until("sync")
		streams = append(streams, stream)
	}
	d.set(testConfig(1), "{repeat: 1}")
	for _, stream := range streams {
		lines := stream.until("history-index=3")
		hasOtherKey := func(line string) bool { return strings.Count(line, "[") != 1 }
		if len(lines) < 50 || slices.ContainsFunc(lines, hasOtherKey) {
			t.Errorf("the second interval has %q", lines)
		}
	}
}
