package integration

import (
	"html"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var moduleCapability = regexp.MustCompile(`\?module=([\w-]+)&amp;revision=[\d-]+(?:&amp;features=([\w,-]+))?`)

// downloadSchemas learns the modules as OpenDaylight does, and returns their directory.
func downloadSchemas(d *daemon, s *netconfSession) string {
	t, dir := d.t, d.t.TempDir()
	listed := s.ok(getSubtree("<netconf-state" + monitoringNS + "><schemas/></netconf-state>"))
	names, versions := textsOf(listed, "identifier"), textsOf(listed, "version")
	for i, name := range names {
		reply := s.ok("<get-schema" + monitoringNS + "><identifier>" + name + "</identifier><version>" + versions[i] + "</version></get-schema>")
		contains(t, reply, "<data"+monitoringNS+">")
		text := html.UnescapeString(textOf(reply, "data"))
		for _, m := range yangImport.FindAllStringSubmatch(text, -1) {
			if !slices.Contains(names, m[1]) {
				t.Errorf("%s imports %s, which is not listed", name, m[1])
			}
		}
		check(t, os.WriteFile(filepath.Join(dir, name+".yang"), []byte(text), 0o600))
	}
	return dir
}

// linter returns a yanglint that knows only the modules of a directory, with the
// features of the hello. It takes flags that have a value each, and then files.
func linter(d *daemon, s *netconfSession, dir string) (lint func(args ...string)) {
	options, modules := []string{"yanglint", "-D", "-p", dir}, []string{}
	for _, m := range moduleCapability.FindAllStringSubmatch(s.hello, -1) {
		options, modules = append(options, "-F", m[1]+":"+m[2]), append(modules, filepath.Join(dir, m[1]+".yang"))
	}
	return func(args ...string) {
		d.t.Helper()
		files := 0
		for files < len(args) && strings.HasPrefix(args[files], "-") {
			files += 2
		}
		if out, err := d.command(slices.Concat(options, args[:files], modules, args[files:])...).CombinedOutput(); err != nil {
			d.t.Errorf("yanglint %s: %v\n%s", args[:files], err, out)
		}
	}
}

// fetchSchemas returns a linter for the modules that the daemon serves.
func fetchSchemas(d *daemon, s *netconfSession) (lint func(args ...string)) {
	return linter(d, s, downloadSchemas(d, s))
}

func between(text, start, end string) string {
	return text[strings.Index(text, start)+len(start) : strings.LastIndex(text, end)]
}

func TestNetconfSchemasValidateWhatWeSend(t *testing.T) {
	needTools(t, "yanglint")
	d, leaves := reflecting(t)
	s := d.netconf()
	lint := fetchSchemas(d, s)
	lint()
	s.refuses("<get-schema"+monitoringNS+"><identifier>nothing</identifier></get-schema>", "invalid-value")
	file := func(content string) string { return writeFile(t, "message.xml", content) }

	request := establish("<stream>NETCONF</stream>")
	reply := s.ok(request)
	lint("-t", "nc-reply", "-R", file(envelope(request)), file(reply))
	onChange := establish(push("operational", "/stamp | //sender-session-state", "on-change", ""))
	lint("-t", "nc-rpc", file(envelope(onChange)))
	other := d.netconf()
	other.ok(editConfig("candidate", testXML(1, leaves)), "<commit/>")
	d.result(1)
	s.ok(lock("running"))

	all := s.ok("<get/>")
	contains(t, all, "<yang-library", "<modules-state", "<global-lock>", "<two-way-delay>", "<streams", "<replaySupport>")
	state := file(between(all, "<data>", "</data>"))
	lint("-t", "data", state)
	// yanglint does not know the attribute of report-all-tagged, which no module defines.
	for _, mode := range []string{"explicit", "trim", "report-all"} {
		config := s.ok(`<get-config><source><running/></source><with-defaults xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults">` +
			mode + "</with-defaults></get-config>")
		lint("-t", "config", file(between(config, "<data>", "</data>")))
	}
}
