package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestDocsExamplesReadTheHistory(t *testing.T) {
	needTools(t, "protoc")
	d := loopback(t).start()
	// example returns the block of a language, with something of this test for a pattern.
	example := func(language, pattern, replacement string) string {
		for _, text := range codeBlocks(t, "docs/history.md", language, "") {
			if found := regexp.MustCompile(pattern).FindString(text); found != "" {
				return strings.Replace(text, found, replacement, 1)
			}
		}
		t.Fatalf("no %s block has %s", language, pattern)
		return ""
	}
	d.feed(codeBlocks(t, "docs/history.md", "yaml", "max-age")[0], d.ctlArgs("apply", "-f", "-")...)
	d.get(historyConfig).want(fmt.Sprintf("max-age=%d max-size=%d", 366*24*3600, 10<<30))
	peer := d.answering()
	stored := d.measure(1, 2, peer)

	request := example("textproto", `start: \d+`, fmt.Sprint("start: ", stored[1].stamp.UnixNano()))
	follower := d.subscribeWith(request)
	wantLines(t, namesOf(follower.takeIntervals(1)), "interval 2 of session 1")
	s := d.netconf()
	s.ok(example("xml", "<startTime>.*</startTime>", timeLeaf("startTime", longAgo)))
	replayed, _ := s.notificationsUpTo("replayComplete")
	wantLines(t, eventNames(replayed), "interval-closed", "interval-closed")

	d.measure(2, 1, peer+", name: oslo")
	s.notificationWith("<interval-closed", ">oslo<")
	wantLines(t, namesOf(follower.takeIntervals(1)), "interval 1 of session 2")

	d.awaitStored()
	script := d.command("sh", "-ec", example("sh", `\d+\.log`, filepath.Base(historyFiles(t, d.dir, "*.log")[0])))
	script.Dir = filepath.Join(d.dir, "history")
	schema := readFile(t, "../agent/internal/history/pb/history.proto")
	check(t, os.WriteFile(filepath.Join(script.Dir, "history.proto"), []byte(schema), 0o600))
	decoded := d.host.output(script)
	contains(t, decoded, "format: 1", `name: "oslo"`)
	if n := strings.Count(decoded, "record {"); n != 3 {
		t.Errorf("protoc finds %d records, want 3:\n%s", n, decoded)
	}
}
