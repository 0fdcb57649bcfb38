package integration

import (
	"maps"
	"slices"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/prototext"
)

func TestLeafListIsJSONUnderJSON(t *testing.T) {
	d := furnished(t)
	for encoding, want := range map[string]string{"JSON": "json_val", "JSON_IETF": "json_ietf_val", "PROTO": "leaflist_val"} {
		r, err := d.subscribe(entryConfig(1)+"/allowed-sender-prefix", "mode: ONCE encoding: "+encoding, "").Recv()
		check(t, err)
		contains(t, prototext.Format(r), want, "192.0.2.0/24")
	}
	stream := d.onChange(testConfig(1) + "/delay-bin-bound")
	d.set(testConfig(1), "{delay-bin-bound: [7, 8]}")
	stream.expect("delay-bin-bound=[7,8]")
}

func (d *daemon) getToDepth(at string, level uint32, encoding pb.Encoding) (map[string]string, error) {
	depth := &ext.Extension{Ext: &ext.Extension_Depth{Depth: &ext.Depth{Level: level}}}
	r, err := d.Get(d.ctx, &pb.GetRequest{Path: []*pb.Path{path(at)}, Encoding: encoding, Extension: []*ext.Extension{depth}})
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for _, u := range r.GetNotification()[0].GetUpdate() {
		name := shortPath(u.GetPath().GetElem())
		if _, twice := values[name]; twice {
			d.t.Errorf("%s has %s twice", at, name)
		}
		values[name] = valueText(u.GetVal())
	}
	return values, nil
}

func TestDepth(t *testing.T) {
	d := furnished(t)
	for _, at := range []string{"/", "/stamp", senderConfig, allTests, testConfig(1), testConfig(1) + "/ttl"} {
		all, err := d.getToDepth(at, 0, pb.Encoding_PROTO)
		check(t, err)
		for level := range uint32(5) {
			want := maps.Clone(all)
			maps.DeleteFunc(want, func(name, _ string) bool {
				return strings.Count(name, "/")-len(path(at).GetElem()) > int(level)
			})
			got, err := d.getToDepth(at, level+1, pb.Encoding_PROTO)
			if err != nil || !maps.Equal(got, want) {
				t.Errorf("%s to depth %d is %v, %v\nwant %v", at, level+1, got, err, want)
			}
		}
	}
	for at, want := range map[string]string{senderConfig: `{"sender-enable":true}`, "/stamp": "{}", "/": "{}"} {
		got, err := d.getToDepth(at, 1, pb.Encoding_JSON)
		if values := slices.Collect(maps.Values(got)); err != nil || !slices.Equal(values, []string{want}) {
			t.Errorf("%s is %v, %v; want %s", at, got, err, want)
		}
	}
	_, err := d.getToDepth(testConfig(9), 1, pb.Encoding_JSON)
	refused(t, err, codes.NotFound)

	stream := d.subscribeWith("subscribe {subscription {mode: ON_CHANGE}} extension {depth {level: 1}}", senderConfig)
	stream.expect("sender-enable=true", "sync")
	d.set(testConfig(1), "{ttl: 3}")
	check(t, d.tryDelete(testConfig(2)))
	d.set(senderConfig, "{sender-enable: false}")
	stream.expect("sender-enable=false")
	refused(t, d.setExtended("depth {level: 1}", 5), codes.Unimplemented)
}

func TestGetReturnsNoPathTwice(t *testing.T) {
	d := furnished(t)
	all := d.get("/").values
	for _, at := range []string{"/.../*", "/...", "/*/.../*/...", "/.../*/*"} {
		got, err := d.getToDepth(at, 0, pb.Encoding_PROTO)
		if err != nil || !maps.Equal(got, all) {
			t.Errorf("%s has %d leaves, want %d: %v", at, len(got), len(all), err)
		}
	}
	got, err := d.getToDepth("/.../*", 0, pb.Encoding_JSON)
	if names := slices.Sorted(maps.Keys(got)); err != nil || !slices.Equal(names, []string{"key-chains", "stamp", "stamp-state"}) {
		t.Errorf("the JSON values are at %q: %v", names, err)
	}
}

func TestConfigSubscription(t *testing.T) {
	d := furnished(t)
	const start = "extension {config_subscription {start {}}}"
	stream := d.subscribeWith("subscribe {encoding: PROTO subscription {mode: ON_CHANGE}} "+start, "/")
	var got []string
	for _, line := range stream.until("sync") {
		name, _, _ := strings.Cut(line, "=")
		got = append(got, name)
	}
	r, err := d.Get(d.ctx, &pb.GetRequest{Type: pb.GetRequest_CONFIG, Encoding: pb.Encoding_PROTO})
	check(t, err)
	var want []string
	for _, u := range r.GetNotification()[0].GetUpdate() {
		want = append(want, shortPath(u.GetPath().GetElem()))
	}
	if !slices.Equal(got, want) {
		t.Errorf("the sync has %q\nwant %q", got, want)
	}

	d.set(testConfig(1), "{name: b, ttl: 3}") // the name is state too
	stream.expect("sender-test-session[1]/name=b", "ttl=3", "done")
	check(t, d.setExtended(`commit {id: "one" commit {}}`, 5))
	stream.expect("ref-wait=5", "done one")
	check(t, d.setExtended(`commit {id: "one" cancel {}}`, 0))
	stream.expect("ref-wait=900", "done one")
	check(t, d.setExtended(`commit {id: "two" commit {}}`, 6))
	check(t, d.setExtended(`commit {id: "two" confirm {}}`, 0))
	check(t, d.tryDelete(testConfig(2)))
	stream.expect("ref-wait=6", "done two", "sender-test-session[2]", "done")

	d.subscribeWith("subscribe {mode: ONCE subscription {}} "+start, "/stamp-state").expect("sync")
	_, err = d.subscribeWith("subscribe {subscription {}} extension {config_subscription {sync_done {}}}", "/").Recv()
	refused(t, err, codes.InvalidArgument, "start")
}

func TestStateHasTheSoftwareVersion(t *testing.T) {
	d := loopback(t).start()
	version := d.get("/stamp-state").values["software-version"]
	if printed := d.run(binary("stampd"), "--version"); version == "" || !strings.HasSuffix(printed, " "+version+"\n") {
		t.Errorf("state has %q, and --version prints %q", version, printed)
	}
}
