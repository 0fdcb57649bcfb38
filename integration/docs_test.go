package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// codeBlocks returns the fenced blocks of a page that are in one of the
// languages, given as a|b, and have the given text.
func codeBlocks(t testing.TB, page, languages, text string) (blocks []string) {
	for _, m := range regexp.MustCompile("(?ms)^```(?:"+languages+")\n(.*?)^```").FindAllStringSubmatch(readFile(t, "..", page), -1) {
		if strings.Contains(m[1], text) {
			blocks = append(blocks, m[1])
		}
	}
	return blocks
}

// Each YAML block is a whole config, of stampd or of Prometheus.
func TestDocsConfigsAreValid(t *testing.T) {
	h := loopback(t)
	pages, err := filepath.Glob("../docs/*.md")
	check(t, err)
	checked := 0
	for _, page := range append(pages, "../README.md") {
		page = strings.TrimPrefix(page, "../")
		for _, config := range append(codeBlocks(t, page, "ya?ml", ""), codeBlocks(t, page, "json|xml", "-test-session")...) {
			if strings.Contains(config, "scrape_configs:") {
				continue
			}
			if out, err := h.command(binary("stampd"), "check", writeFile(t, "example", config)).CombinedOutput(); err != nil {
				t.Errorf("%s: %s\n%s", page, out, config)
			}
			checked++
		}
	}
	if checked < 6 {
		t.Errorf("found only %d examples", checked)
	}
}

func TestDocsRecipesMeasureALink(t *testing.T) {
	a, b := pair(t)
	check(t, buildGNMICLI())
	a.ip("addr add 192.0.2.1/24 dev eth1")
	b.ip("addr add 192.0.2.2/24 dev eth1")
	near, far := a.start("--gnmi-listen", "127.0.0.1:9339"), b.start()
	for d, text := range map[*daemon]string{far: "192.0.2.1/32", near: "to-far"} {
		d.feed(codeBlocks(t, "docs/recipes.md", "yaml", text)[0], d.ctlArgs("apply", "-f", "-")...)
	}
	near.await(testState(1), "liveness-state=up totals/rcv-packets=2..")

	script := a.command("sh", "-ec", codeBlocks(t, "docs/recipes.md", "sh", "gnmi_cli")[0])
	script.Dir = near.dir
	script.Env = append(script.Env, "PATH="+workDir+":"+os.Getenv("PATH"), "TMPDIR="+t.TempDir())
	check(t, os.Link(near.ca(), filepath.Join(near.dir, "ca.crt")))
	contains(t, a.output(script), "UPDATE", "test-session-state/2/totals/sent-packets, ")
	near.await(testState(2), "totals/rcv-packets=1..")
}
