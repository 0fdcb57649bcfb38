package integration

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"

	"github.com/stampd/stampd/gen"
)

const (
	allEntries = reflectorConfig + "/reflector-test-session"
	chainK     = "/key-chains/key-chain[name=k]"
	hmacKey    = "{key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: secret}}"
)

// furnished returns a daemon with some of each list. It sends and answers nothing.
func furnished(t *testing.T) *daemon {
	d := loopback(t).start()
	d.set("/", `{key-chains: {key-chain: [{name: k, key: [%s]}]}, stamp: {
		stamp-session-reflector: {reflector-enable: false, reflector-test-session: [
			{session-index: 1, stamp-session-id: 1, allowed-sender-prefix: [192.0.2.0/24], allowed-dscp: [0]},
			{session-index: 2, sender-ip: 192.0.2.2}]},
		stamp-session-sender: {sender-test-session: [
			{stamp-session-id: 1, %s, name: a, delay-bin-bound: [5], threshold: [
				{metric: loss-ratio, direction: two-way, raise: 1}, {metric: delay-avg, direction: two-way, raise: 1}]},
			{stamp-session-id: 2, %[2]s}]}}}`, hmacKey, idle)
	return d
}

// operation sends a Set whose one operation is "replace", "update" or "delete". The
// path may begin with an origin and a colon.
func (d *daemon) operation(op, at, value string) error {
	origin, rest, _ := strings.Cut(at, "/")
	u := update("/"+rest, value)
	u.Path.Origin = strings.TrimSuffix(origin, ":")
	request := map[string]*pb.SetRequest{
		"replace": {Replace: []*pb.Update{u}},
		"update":  {Update: []*pb.Update{u}},
		"delete":  {Delete: []*pb.Path{u.GetPath()}},
	}[op]
	_, err := d.Set(d.ctx, request)
	return err
}

func TestSetRefusesWhatDestroysByMistake(t *testing.T) {
	d := furnished(t)
	before := d.getJSON("/", pb.GetRequest_CONFIG)
	thresholds := testConfig(1) + "/threshold"
	const threshold = "[{metric: loss-ratio, direction: two-way, raise: 2}]"
	for _, c := range []struct{ op, at, value, complaint string }{
		{"replace", "/", "null", "null is no value"},
		{"replace", "/", "[null]", "null is no value"},
		{"replace", "/", "{stamp: null}", "null is no value"},
		{"replace", "/stamp", "null", "null is no value"},
		{"replace", allTests, "null", "null is no value"},
		{"replace", entryConfig(1), "null", "null is no value"},
		{"replace", entryConfig(1), "{reflector-test-session: null}", "null is no value"},
		{"replace", testConfig(1) + "/name", "null", "needs a plain value"},
		{"update", testConfig(1) + "/delay-bin-bound", "null", "null is no value"},
		{"update", testConfig(1), "{delay-bin-bound: null, ttl: 3}", "null is no value"},
		{"update", entryConfig(3) + "/allowed-sender-prefix", "[]", "would allow all"},
		{"replace", allEntries, "[{session-index: 3, allowed-sender-prefix: []}]", "would allow all"},
		{"replace", entryConfig(2), "{allowed-dscp: []}", "would strip the entry"},
		{"delete", "/.../key-id", "0", "list's key"},
		{"update", entryConfig(3), "null", "null is no value"},
		{"replace", entryConfig(1), "{}", "would strip the entry"},
		{"replace", entryConfig(2), "[{}]", "would strip the entry"},
		{"replace", chainK, "{}", "would strip the entry"},
		{"update", entryConfig(1) + "/allowed-sender-prefix", "[]", "would allow all"},
		{"replace", entryConfig(1) + "/allowed-dscp", "[]", "would allow all"},
		{"update", entryConfig(1), "{allowed-sender-prefix: null, rate-limit: 5}", "would allow all"},
		{"replace", allEntries, "[{session-index: 1, allowed-sender-prefix: []}]", "would allow all"},
		{"replace", thresholds + "[metric=loss-ratio]", threshold, "leave out a key"},
		{"replace", thresholds + "[metric=*][direction=*]", threshold, "wildcard"},
		{"replace", allEntries + "[session-index=*]", "[{session-index: 1}]", "wildcard"},
		{"replace", allEntries, "{session-index: 3}", "would lose its other entries"},
		{"update", thresholds + "[metric=delay-avg]", threshold, "conflicts with the key"},
		{"delete", entryConfig(2) + "/session-index", "0", "keeps sender-ip"},
		{"delete", chainK + "/name", "0", "keeps key-id"},
		{"replace", "ietf-key-chain:/", "{stamp: {stamp-session-sender: {sender-enable: false}}}", "origin ietf-key-chain"},
		{"update", "ietf-stamp:/", "{key-chains: {key-chain: [{name: other}]}}", "origin ietf-stamp"},
	} {
		t.Run(c.op+" "+c.at+" "+c.value, func(t *testing.T) {
			refused(t, d.operation(c.op, c.at, c.value), codes.InvalidArgument, c.complaint)
		})
	}
	_, err := d.Set(d.ctx, &pb.SetRequest{
		Delete: []*pb.Path{path(allEntries)},
		Update: []*pb.Update{update(entryConfig(1), "{allowed-sender-prefix: []}")},
	})
	refused(t, err, codes.InvalidArgument, "would allow all")
	for _, c := range [][3]string{
		{"delete", "ietf-key-chain:/stamp", "0"},
		{"delete", "stampd-extensions:/", "0"},
		{"replace", "stampd-extensions:/", "{}"},
		{"replace", "stampd-extensions:" + entryConfig(2), "{rate-limit: 5}"},
		{"update", "ietf-key-chain:" + testConfig(1) + "/ttl", "5"},
	} {
		refused(t, d.operation(c[0], c[1], c[2]), codes.NotFound, "not config of the origin")
	}
	if after := d.getJSON("/", pb.GetRequest_CONFIG); after != before {
		t.Errorf("before: %s\nafter: %s", before, after)
	}
}

func TestSetStaysLenientWhereThatIsHarmless(t *testing.T) {
	d := furnished(t)
	for _, c := range []struct{ op, at, value, readAt, want string }{
		{"update", "/", "null", testConfig(1), "name=a"},
		{"update", entryConfig(1), "{}", entryConfig(1), "allowed-dscp=[0]"},
		{"update", entryConfig(2), "{allowed-sender-prefix: []}", entryConfig(2), "sender-ip=192.0.2.2"},
		{"replace", entryConfig(3), "{}", entryConfig(3), "session-index=3"},
		{"replace", entryConfig(3), "{}", entryConfig(3), "session-index=3"},
		{"update", entryConfig(4), "{sender-ip: 192.0.2.4, allowed-sender-prefix: null}", entryConfig(4), "sender-ip=192.0.2.4"},
		{"update", testConfig(1) + "/delay-bin-bound", "[]", testConfig(1), "!delay-bin-bound"},
		{"update", allTests + "[stamp-session-id=*]", "[{stamp-session-id: 2, ttl: 7}]", testConfig(2), "ttl=7"},
		{"replace", testConfig(2), "{" + idle + ", threshold: null}", testConfig(2), "ttl=255"},
		{"update", "stampd-extensions:" + testConfig(2), "{ttl: 8}", testConfig(2), "ttl=8"},
		{"delete", "stampd-extensions:" + testConfig(2) + "/ttl", "0", testConfig(2), "ttl=255"},
		{"update", "ietf-stamp:" + testConfig(2) + "/ttl", "9", testConfig(2), "ttl=9"},
		{"update", "/key-chains/key-chain[name=bare]", "{}", chainK, "name=k"},
		{"delete", "/.../name", "0", "/key-chains", "key-chain[bare]/name=bare key-chain[k]/key[1]/key-id=1"},
		{"delete", entryConfig(9) + "/session-index", "0", testConfig(1), "!name"},
		{"delete", entryConfig(3) + "/*", "0", entryConfig(3), "!session-index"},
		{"replace", entryConfig(1), "{session-index: 1}", entryConfig(1), "session-index=1 !allowed-sender-prefix"},
		{"replace", allEntries, "[{session-index: 2}]", reflectorConfig, "!reflector-test-session[1]/session-index"},
		{"replace", "/", "{}", "/", "!key-chains/key-chain[k]/name !stamp/stamp-session-sender/sender-test-session[1]/ttl"},
	} {
		if err := d.operation(c.op, c.at, c.value); err != nil {
			t.Errorf("%s %s %s: %v", c.op, c.at, c.value, err)
		}
		d.get(c.readAt).want(c.want)
	}
}

func TestOriginConfinesASet(t *testing.T) {
	d := furnished(t)
	stamp := d.getJSON("/stamp", pb.GetRequest_CONFIG)
	for _, c := range [][3]string{
		{"delete", "ietf-key-chain:/", "0"},
		{"delete", "ietf-key-chain:/*", "0"},
		{"delete", "ietf-key-chain:/...", "0"},
		{"replace", "ietf-key-chain:/", "{key-chains: {key-chain: [{name: other}]}}"},
		{"replace", "ietf-key-chain:/", "{stamp: " + stamp + "}"},
	} {
		d.set(chainK, "{key: [%s]}", hmacKey)
		check(t, d.operation(c[0], c[1], c[2]))
		d.get(chainK).want("!name")
		if after := d.getJSON("/stamp", pb.GetRequest_CONFIG); after != stamp {
			t.Fatalf("%q has changed /stamp to %s", c, after)
		}
	}
	d.set(chainK, "{key: [%s]}", hmacKey)
	check(t, d.operation("replace", "ietf-stamp:/", d.getJSON("/", pb.GetRequest_CONFIG)))
	_, err := d.Set(d.ctx, &pb.SetRequest{Prefix: &pb.Path{Origin: "ietf-stamp"}, Delete: []*pb.Path{{}}})
	check(t, err)
	d.get(testConfig(1)).want("!name")
	d.get(chainK).want("key[1]/key-id=1")
}

// randomDevice returns one of few enough configs that two of them share much, as JSON.
func randomDevice(r *rand.Rand) []byte {
	some := func(choices ...string) string {
		return strings.Join(slices.DeleteFunc(choices, func(string) bool { return r.IntN(3) == 0 }), ", ")
	}
	either := func(a, b string) string { return []string{a, b}[r.IntN(2)] }
	session := func(id int) string {
		thresholds := some(`{metric: delay-avg, direction: two-way, raise: "5"}`, `{metric: loss-ratio, direction: two-way, raise: "1"}`)
		return fmt.Sprintf("{stamp-session-id: %d, %s, %s}", id, idle, some(
			either("number-of-packets: forever, measurement-interval: 5", "number-of-packets: 3, session-timeout: 7"),
			"name: "+either("a", "b"), "security: {key-chain: k}", "liveness: {enable: true}", "threshold: ["+thresholds+"]",
		))
	}
	entry := func(index int) string {
		return fmt.Sprintf("{session-index: %d, stamp-session-id: %[1]d, %s}", index,
			some("allowed-sender-prefix: ["+either("192.0.2.0/24", "10.0.0.0/8, 192.0.2.0/24")+"]", "rate-limit: 5"))
	}
	timedKey := "{key-id: '2', crypto-algorithm: hmac-sha-256, key-string: {keystring: s}, lifetime: {send-accept-lifetime: {" +
		either("always: [null]", "start-date-time: '2026-01-01T00:00:00Z', duration: 5") + "}}}"
	return toJSON(fmt.Sprintf(`{key-chains: {key-chain: [{name: k, key: [%s]}, %s]}, stamp: {
		stamp-session-sender: {sender-test-session: [%s]},
		stamp-session-reflector: {reflector-enable: false, reflector-test-session: [%s]}}}`,
		strings.Replace(hmacKey, "1", "'1'", 1), some("{name: spare, key: ["+some(timedKey)+"]}"),
		some(session(1), session(2)), some(entry(1), entry(2))))
}

// A controller keeps ygot's structs, and sends the difference of each two.
func TestYgotDiffReachesEachConfig(t *testing.T) {
	d := loopback(t).start()
	r := rand.New(rand.NewPCG(1, 0))
	old := &gen.Device{}
	for step := range 40 {
		config := randomDevice(r)
		wanted := &gen.Device{}
		check(t, gen.Unmarshal(config, wanted))
		diff, err := ygot.Diff(old, wanted)
		check(t, err)
		if _, err := d.Set(d.ctx, &pb.SetRequest{Delete: diff.GetDelete(), Update: diff.GetUpdate()}); err != nil {
			t.Fatalf("step %d: %v\n%v", step, err, diff)
		}
		got := d.getJSON("/", pb.GetRequest_CONFIG)
		check(t, d.operation("replace", "/", string(config)))
		if want := d.getJSON("/", pb.GetRequest_CONFIG); got != want {
			t.Fatalf("step %d: the diff has made\n%s\nwant\n%s", step, got, want)
		}
		old = wanted
	}
}

func TestOnlyAnExactDeleteOfItsLeafEndsAuthentication(t *testing.T) {
	d := furnished(t)
	d.set(entryConfig(1), "{security: {key-chain: k}}")
	refused(t, d.tryDelete(allEntries+"/security/key-chain"), codes.InvalidArgument, "key-chain is missing")
	check(t, d.tryDelete(entryConfig(1)+"/security/key-chain"))
	if entry := d.getJSON(entryConfig(1), pb.GetRequest_CONFIG); strings.Contains(entry, "security") {
		t.Errorf("the entry is %s", entry)
	}
}

// A client cannot read a key's string, and so never deletes it.
func TestDiffOfWhatGetShowsDeletesAllEntries(t *testing.T) {
	d := furnished(t)
	read := &gen.Device{}
	check(t, gen.Unmarshal([]byte(d.getJSON("/", pb.GetRequest_CONFIG)), read))
	diff, err := ygot.Diff(read, &gen.Device{})
	check(t, err)
	_, err = d.Set(d.ctx, &pb.SetRequest{Delete: diff.GetDelete()})
	check(t, err)
	if config := d.getJSON("/", pb.GetRequest_CONFIG); strings.Contains(config, "[") {
		t.Errorf("entries are left in %s", config)
	}
}

func TestConfigCanBeReadChangedAndWrittenBack(t *testing.T) {
	d := furnished(t)
	for _, c := range []struct{ at, setUp, from, to, want string }{
		{testConfig(2), "{}", `number-of-packets":10`, `number-of-packets":"forever"`, "measurement-interval=60 !session-timeout"},
		{testConfig(2), "{measurement-interval: 5}", `number-of-packets":"forever"`, `number-of-packets":10`, "session-timeout=900 !align-intervals"},
		{testConfig(2), "{repeat: 2, repeat-interval: 3}", `repeat":2`, `repeat":0`, "repeat=0 !repeat-interval"},
		{entryConfig(2), "{dscp-handling-mode: use-configured-value, dscp-value: 5}", `"use-configured-value"`, `"copy-received-value"`, "!dscp-value"},
	} {
		d.set(c.at, "%s", c.setUp)
		start := d.getJSON("/", pb.GetRequest_CONFIG)
		for _, op := range []string{"update", "replace"} {
			for _, at := range []string{c.at, "/"} {
				check(t, d.operation("replace", "/", start))
				read := d.getJSON(at, pb.GetRequest_CONFIG)
				contains(t, read, c.from)
				changed := strings.ReplaceAll(read, c.from, c.to)
				check(t, d.operation(op, at, changed))
				if c.setUp == "{}" { // what is dropped has its default, so the Set can be repeated
					check(t, d.operation(op, at, changed))
				}
				d.get(c.at).want(c.want)
			}
		}
	}
	// A new value for a leaf that the same edit switches off is still a mistake.
	refused(t, d.trySet(testConfig(2), "{number-of-packets: forever, session-timeout: 5}"), codes.InvalidArgument, "allowed only when")

	refused(t, d.trySet(entryConfig(2), "{dscp-value: 0}"), codes.InvalidArgument, "allowed only when")

	before := d.get("/stamp").values
	r, err := d.Get(d.ctx, &pb.GetRequest{Type: pb.GetRequest_CONFIG, Encoding: pb.Encoding_PROTO})
	check(t, err)
	_, err = d.Set(d.ctx, &pb.SetRequest{Update: r.GetNotification()[0].GetUpdate()})
	check(t, err)
	if after := d.get("/stamp").values; !maps.Equal(before, after) {
		t.Errorf("written back leaf by leaf, %v has become %v", before, after)
	}
}

func TestApplyTreatsAnEmptyListAsSetDoes(t *testing.T) {
	d := furnished(t)
	open := writeFile(t, "open.yaml", "stamp:\n  stamp-session-reflector:\n    reflector-test-session:\n      - session-index: 1\n        allowed-sender-prefix: []\n")
	for _, mode := range []string{"--dry-run", "--replace", "--replace=false"} {
		contains(t, d.fail(d.ctlArgs("apply", mode, "-f", open)...), "open.yaml:5:", "would allow all")
	}
	d.get(entryConfig(1)).want("allowed-sender-prefix=[192.0.2.0/24]")

	for _, hollow := range []string{"stamp:\n  # all gone\n", "config:\n", "config: []", `{"data": null}`} {
		contains(t, d.fail(d.ctlArgs("apply", "--replace", "-f", writeFile(t, "hollow", hollow))...), "no values")
	}

	const noBins = "stamp: {stamp-session-sender: {sender-test-session: [{stamp-session-id: 1, delay-bin-bound: []}]}}"
	contains(t, d.feed(noBins, d.ctlArgs("apply", "-f", "-")...), "Applied 1 change")
	d.get(testConfig(1)).want("!delay-bin-bound")
}
