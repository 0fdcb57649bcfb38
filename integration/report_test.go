package integration

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A browser is Chromium, whose only way out is a proxy that serves one page and notes
// all that it is asked for.
type browser struct {
	*host
	proxy    *httptest.Server
	mu       sync.Mutex
	requests []string
}

const pageURL = "http://report.test/"

func (h *host) browser(page string) *browser {
	b := &browser{host: h}
	b.proxy = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		b.mu.Lock()
		defer b.mu.Unlock()
		// Chromium's own services use HTTPS.
		if r.Method != http.MethodConnect && strings.HasSuffix(r.Host, ".test") {
			b.requests = append(b.requests, r.URL.String())
		}
		if r.URL.String() != pageURL {
			http.NotFound(w, r)
			return
		}
		_, _ = w.Write([]byte(page))
	}))
	h.t.Cleanup(b.proxy.Close)
	return b
}

// load prints the page to a file, and returns its DOM.
func (b *browser) load(pdf string) string {
	args := strings.Fields(`chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
		--disable-component-update --disable-sync --no-pdf-header-footer --dump-dom`)
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	return b.run(append(args, "--user-data-dir="+b.t.TempDir(), "--proxy-server="+b.proxy.URL,
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--print-to-pdf="+pdf, pageURL)...)
}

var tagPattern = regexp.MustCompile(`<[^>]*>`)

// sectionText returns what a reader sees in the part of a report on one session.
func sectionText(t testing.TB, page string, id int) string {
	t.Helper()
	for _, section := range strings.Split(page, "<section")[1:] {
		text := html.UnescapeString(strings.Join(strings.Fields(tagPattern.ReplaceAllString(section, " ")), " "))
		if strings.Contains(text, fmt.Sprintf("Session %d to ", id)) {
			return text
		}
	}
	t.Fatalf("no section on session %d in:\n%s", id, page)
	return ""
}

func TestReportInChromium(t *testing.T) {
	needTools(t, "chromium", "pdftotext")
	d := loopback(t).start()
	check(t, buildPlainStampctl()) // before the period starts
	since := time.Now().Format(time.RFC3339Nano)
	const hostile = `</title></svg><script>document.write(6*7)</script><img src="http://image.test/">{{.}}`
	var isCut atomic.Bool
	d.localTest(1, d.echo(func(int) bool { return !isCut.Load() }), `name: cut, number-of-packets: forever, interval: 20000,
		measurement-interval: 1, loss-timeout: 500, liveness: {enable: true, multiplier: 20}`)
	d.localTest(2, d.echo(func(seq int) bool { return seq < 20 || seq >= 30 }), fmt.Sprintf(`name: %q, number-of-packets: 50,
		interval: 20000, availability: {enable: true, consecutive-slots: 3}`, hostile))
	d.localTest(3, d.echo(func(int) bool { return false }), "name: silent, loss-timeout: 100")
	d.localTest(4, d.echo(allPass), "name: idle, test-session-enable: false")
	for _, state := range []string{"up", "down", "up", "down"} {
		isCut.Store(state == "down")
		d.await(testState(1), "liveness-state="+state)
	}
	d.quickCtl("delete", "session", "cut")
	slots := d.result(2)
	d.result(3)

	dir := t.TempDir()
	file, pdf := filepath.Join(dir, "report.html"), filepath.Join(dir, "report.pdf")
	contains(t, d.quickCtl("report", "--since", since, "-o", file), "4 sessions")
	page := readFile(t, file)
	// Without its policy, the page shows whether it would ask for anything.
	policy := regexp.MustCompile(`<meta http-equiv="Content-Security-Policy" content="default-src 'none'[^>]*>`)
	if !policy.MatchString(page) {
		t.Error("the page has no Content-Security-Policy")
	}
	b := d.browser(policy.ReplaceAllString(page, ""))
	dom := b.load(pdf)
	b.proxy.Close()
	if !slices.Equal(b.requests, []string{pageURL}) {
		t.Errorf("Chromium asked for %q", b.requests)
	}
	if found := regexp.MustCompile(`<(script|img|iframe)|<[^>]*(https?:|//)|@import|url\([^#]`).FindString(dom); found != "" {
		t.Errorf("the page has %q", found)
	}

	cut := sectionText(t, dom, 1)
	contains(t, cut, "from liveness", "was deleted")
	if !regexp.MustCompile(`:\d\d [\d.]+ m?s .*:\d\d at least [\d.]+ [µm]?s`).MatchString(cut) {
		t.Errorf("want an outage that ends, and one that does not, in: %s", cut)
	}
	unavailable := slots.count("availability/two-way/unavailable-slots")
	contains(t, sectionText(t, dom, 2), hostile, "P99.9",
		fmt.Sprintf("%d of %d slots unavailable", unavailable, unavailable+slots.count("availability/two-way/available-slots")),
		fmt.Sprintf("%d of %d probes", slots.count("two-way-loss/loss-count"), slots.count("sent-packets")))
	contains(t, sectionText(t, dom, 3), "Availability 0 %", "from intervals without any reply", "No reply gave a delay")
	contains(t, sectionText(t, dom, 4), "Not measured: there are no results")

	printed := d.run("pdftotext", pdf, "-")
	contains(t, printed, "Network performance report", "document.write(6*7)", "How the figures are made")
	if pages := strings.Count(printed, "\f"); pages < 2 || pages > 4 {
		t.Errorf("it prints on %d pages", pages)
	}
}

func TestReportKeepsTheOldFileOnFailure(t *testing.T) {
	d := loopback(t).start()
	file := writeFile(t, "report.html", "last month")
	contains(t, d.exits(2, d.quickCtlArgs("report", "7", "-o", file)...), "there is no session 7")
	entries, err := os.ReadDir(filepath.Dir(file))
	check(t, err)
	if text := readFile(t, file); text != "last month" || len(entries) != 1 {
		t.Errorf("got %q among %v", text, entries)
	}
	missing := filepath.Join(t.TempDir(), "missing", "report.html")
	contains(t, d.exits(2, d.quickCtlArgs("report", "-o", missing)...), "cannot write "+missing, "no such file")
	contains(t, d.exits(2, d.quickCtlArgs("report", "--json")...), "-o report.html")

	jsonLeaves(t, d.quickCtl("report", "-o", file, "--json")).want("sessions=0")
	contains(t, readFile(t, file), "There are no sessions")
}
