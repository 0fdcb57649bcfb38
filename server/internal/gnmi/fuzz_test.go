package gnmi

import (
	"encoding/json"
	"math"
	"testing"
	"unicode/utf8"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// FuzzPathAndValue sets a value at a path, reads the path, and deletes it. A
// refusal must be the client's fault, and an answer must decode.
func FuzzPathAndValue(f *testing.F) {
	const test = "/ietf-stamp:stamp/stamp-session-sender/sender-test-session[stamp-session-id=1]"
	for path, value := range map[string]*pb.TypedValue{
		test:                       {Value: &pb.TypedValue_JsonVal{JsonVal: []byte(`{"ttl": "5", "threshold": [{"metric": "loss-ratio", "direction": "two-way"}]}`)}},
		test + "/first-percentile": {Value: &pb.TypedValue_DoubleVal{DoubleVal: 1.5}},
		test + "/delay-bin-bound":  {Value: &pb.TypedValue_LeaflistVal{LeaflistVal: &pb.ScalarArray{Element: []*pb.TypedValue{{Value: &pb.TypedValue_IntVal{IntVal: -1}}}}}},
		"/.../*[name=*]/...":       {Value: &pb.TypedValue_StringVal{StringVal: "x"}},
		"/":                        {Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(`{"key-chains": {"key-chain": [{"name": "k"}]}}`)}},
	} {
		wire, _ := proto.Marshal(value)
		f.Add(path, wire, false)
	}
	running, err := doc.ParseFile([]byte("stamp: {stamp-session-sender: {sender-test-session: [{stamp-session-id: 1, session-reflector-ip: '::1'}]}}"))
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text string, wire []byte, replace bool) {
		path, err := ygot.StringToStructuredPath(text)
		value := &pb.TypedValue{}
		if err != nil || proto.Unmarshal(wire, value) != nil || !utf8.ValidString(text) {
			return
		}
		set := &pb.SetRequest{Update: []*pb.Update{{Path: path, Val: value}}}
		if replace {
			set.Replace, set.Update = set.Update, nil
		}
		config := running
		for _, r := range []*pb.SetRequest{set, {Delete: []*pb.Path{path}}} {
			editor := tree.Edit(config)
			edit, _, err := parseSet(r)
			if err == nil {
				err = edit(editor)
			}
			if err == nil {
				config = editor.Root()
			} else if status.Code(statusOf(err)) == codes.Internal {
				t.Fatal(err)
			}
			checkReadable(t, path, tree.WithDefaults(config))
		}
	})
}

func checkReadable(t *testing.T, path *pb.Path, root *tree.Node) {
	q, err := parseReadQuery(nil, path, 0)
	if err != nil {
		return
	}
	for _, encoding := range []pb.Encoding{pb.Encoding_PROTO, pb.Encoding_JSON_IETF} {
		e := &encoder{encoding: encoding, limit: math.MaxInt}
		e.use(q)
		q.match(root, func(path tree.Path) { e.subtree(path, root) })
		wire, err := proto.Marshal(e.take(0, nil))
		var n pb.Notification
		if err != nil || proto.Unmarshal(wire, &n) != nil {
			t.Fatalf("the notification %x does not decode", wire)
		}
		for _, u := range n.GetUpdate() {
			if text := u.GetVal().GetJsonIetfVal(); text != nil && !json.Valid(text) {
				t.Fatalf("%s is no JSON", text)
			}
		}
	}
}
