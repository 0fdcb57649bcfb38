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

// fetchSchemas learns the modules as OpenDaylight does. It returns a yanglint
// that knows only those, with the features of the hello.
func fetchSchemas(d *daemon, s *netconfSession) (lint func(args ...string)) {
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
	options, modules := []string{"yanglint", "-D", "-p", dir}, []string{}
	for _, m := range moduleCapability.FindAllStringSubmatch(s.hello, -1) {
		options, modules = append(options, "-F", m[1]+":"+m[2]), append(modules, filepath.Join(dir, m[1]+".yang"))
	}
	return func(args ...string) {
		t.Helper()
		last := max(len(args)-1, 0)
		if out, err := d.command(slices.Concat(options, args[:last], modules, args[last:])...).CombinedOutput(); err != nil {
			t.Errorf("yanglint %s: %v\n%s", args, err, out)
		}
	}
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
	id := textOf(s.ok(onChange), "id")
	other := d.netconf()
	other.ok(editConfig("candidate", testXML(1, leaves)), "<commit/>")
	d.result(1)
	other.ok("<commit><confirmed/><confirm-timeout>1</confirm-timeout></commit>")
	eventually(t, func() error { return lacks(s.rpc(lock("running")), "<ok/>") })

	all := s.ok("<get/>")
	contains(t, all, "<yang-library", "<modules-state", "<global-lock>", "<two-way-delay>", "<streams")
	state := file(between(all, "<data>", "</data>"))
	lint("-t", "data", state)
	// yanglint does not know the attribute of report-all-tagged, which no module defines.
	for _, mode := range []string{"explicit", "trim", "report-all"} {
		config := s.ok(`<get-config><source><running/></source><with-defaults xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults">` +
			mode + "</with-defaults></get-config>")
		lint("-t", "config", file(between(config, "<data>", "</data>")))
	}

	missing := []string{
		"push-update", "push-change-update", "netconf-session-start", "netconf-config-change", "netconf-confirmed-commit",
		"interval-closed", "test-finished", "netconf-session-end", "subscription-terminated",
	}
	for len(missing) > 0 {
		n := s.notification()
		i := slices.IndexFunc(missing, func(name string) bool { return strings.Contains(n, "</eventTime><"+name+" ") })
		// As libyang reads a when statement of RFC 6470, only a timeout can be valid.
		if i < 0 || textOf(n, "confirm-event") == "start" {
			continue
		}
		lint("-t", "nc-notif", "-O", state, file(n))
		if missing[i] == "push-change-update" {
			other.ok(onSubscription("kill", id, ""), "<close-session/>")
		}
		missing = slices.Delete(missing, i, i+1)
	}
}
