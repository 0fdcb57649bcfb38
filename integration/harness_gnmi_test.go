package integration

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/value"
	"github.com/openconfig/ygot/ygot"
	"go.yaml.in/yaml/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
)

const (
	senderConfig    = "/stamp/stamp-session-sender"
	reflectorConfig = "/stamp/stamp-session-reflector"
	senderState     = "/stamp-state/stamp-session-sender-state"
	reflectorState  = "/stamp-state/stamp-session-refl-state"
)

func testConfig(id int) string {
	return fmt.Sprintf("%s/sender-test-session[stamp-session-id=%d]", senderConfig, id)
}

func testState(id int) string {
	return fmt.Sprintf("%s/test-session-state[session-index=%d]", senderState, id)
}

func entryConfig(index int) string {
	return fmt.Sprintf("%s/reflector-test-session[session-index=%d]", reflectorConfig, index)
}

func flowState(index int) string {
	return fmt.Sprintf("%s/test-session-state[session-index=%d]", reflectorState, index)
}

func path(text string) *pb.Path {
	p, err := ygot.StringToStructuredPath(text)
	if err != nil {
		panic(err)
	}
	return p
}

// toJSON converts YAML, which is easier to write in a test.
func toJSON(text string) []byte {
	var v any
	err := yaml.Unmarshal([]byte(text), &v)
	data, err2 := json.Marshal(v)
	if err := errors.Join(err, err2); err != nil {
		panic(fmt.Sprint(text, ": ", err))
	}
	return data
}

func update(at, text string) *pb.Update {
	return &pb.Update{Path: path(at), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: toJSON(text)}}}
}

func (d *daemon) trySet(at, text string) error {
	_, err := d.Set(d.ctx, &pb.SetRequest{Update: []*pb.Update{update(at, text)}})
	return err
}

// set merges a YAML value into the config.
func (d *daemon) set(at, format string, args ...any) {
	d.t.Helper()
	check(d.t, d.trySet(at, fmt.Sprintf(format, args...)))
}

func (d *daemon) tryDelete(at string) error {
	_, err := d.Set(d.ctx, &pb.SetRequest{Delete: []*pb.Path{path(at)}})
	return err
}

// reflect provisions a stateful reflector, with an entry for each set of leaves.
func (d *daemon) reflect(entries ...string) *daemon {
	d.t.Helper()
	d.set(reflectorConfig, "{reflector-mode-state: stateful}")
	for i, leaves := range entries {
		d.set(entryConfig(i+1), "{%s}", leaves)
	}
	return d
}

// test provisions a session. Unless the leaves say otherwise, it sends 20
// probes, 5 ms apart, to a stateful reflector at the far end of link 1.
func (d *daemon) test(id int, format string, args ...any) {
	d.t.Helper()
	_, err := d.Set(d.ctx, &pb.SetRequest{
		Replace: []*pb.Update{update(testConfig(id), `{session-reflector-ip: 10.0.1.2, number-of-packets: 20,
			interval: 5000, loss-timeout: 1500, test-session-reflector-mode: stateful}`)},
		Update: []*pb.Update{update(testConfig(id), "{"+fmt.Sprintf(format, args...)+"}")},
	})
	check(d.t, err)
}

// result waits for the end of a test, and returns its current-stats.
func (d *daemon) result(id int) leaves {
	d.t.Helper()
	d.await(testState(id), "sender-session-state=ready")
	return d.get(testState(id) + "/current-stats")
}

func refused(t testing.TB, err error, code codes.Code, parts ...string) {
	t.Helper()
	if status.Code(err) != code {
		t.Errorf("got %v, want %v", err, code)
	}
	contains(t, status.Convert(err).Message(), parts...)
}

// leaves holds values as text, by their paths from some node. An entry appears
// as list[key].
type leaves struct {
	t         testing.TB
	values    map[string]string
	checkName nameCheck
}

func shortPath(elems []*pb.PathElem) string {
	var names []string
	for _, e := range elems {
		name := e.GetName()
		for _, key := range slices.Sorted(maps.Keys(e.GetKey())) {
			name += "[" + e.GetKey()[key] + "]"
		}
		names = append(names, name)
	}
	return strings.Join(names, "/")
}

func valueText(v *pb.TypedValue) string {
	if text := v.GetJsonIetfVal(); text != nil {
		return string(text)
	}
	if text := v.GetJsonVal(); text != nil {
		return string(text)
	}
	scalar, _ := value.ToScalar(v)
	return fmt.Sprint(scalar)
}

// get returns the leaves below a path, which are none if it has no data.
func (d *daemon) get(at string) leaves {
	d.t.Helper()
	l := leaves{d.t, map[string]string{}, inSchema(at)}
	r, err := d.Get(d.ctx, &pb.GetRequest{Path: []*pb.Path{path(at)}, Encoding: pb.Encoding_PROTO})
	if status.Code(err) != codes.NotFound {
		check(d.t, err)
		for _, u := range r.GetNotification()[0].GetUpdate() {
			l.values[shortPath(u.GetPath().GetElem()[len(path(at).GetElem()):])] = valueText(u.GetVal())
		}
	}
	return l
}

func (d *daemon) getJSON(at string, kind pb.GetRequest_DataType) string {
	d.t.Helper()
	r, err := d.Get(d.ctx, &pb.GetRequest{Path: []*pb.Path{path(at)}, Type: kind, Encoding: pb.Encoding_JSON_IETF})
	check(d.t, err)
	return valueText(r.GetNotification()[0].GetUpdate()[0].GetVal())
}

// await waits until the leaves below a path are as wanted.
func (d *daemon) await(at, want string) (l leaves) {
	d.t.Helper()
	eventually(d.t, func() error {
		l = d.get(at)
		return l.differ(want)
	})
	return l
}

// want checks conditions that are separated by white space: leaf=text,
// leaf=low..high for numbers or durations (either may be left out), leaf~part
// with _ for a space, and !leaf for one that is absent, though the schema has it.
func (l leaves) want(conditions string) {
	l.t.Helper()
	if err := l.differ(conditions); err != nil {
		l.t.Error(err)
	}
}

func (l leaves) differ(conditions string) (err error) {
	l.t.Helper()
	for _, c := range strings.Fields(conditions) {
		at := strings.IndexAny(c+"=", "=~")
		got, present := l.values[strings.TrimPrefix(c[:at], "!")]
		var ok bool
		switch low, high, isRange := strings.Cut(c[min(at+1, len(c)):], ".."); {
		case c[0] == '!':
			if err := l.checkName(c[1:]); err != nil {
				l.t.Fatalf("%s could never fail: %v", c, err)
			}
			ok = !present
		case c[at] == '~':
			ok = strings.Contains(got, strings.ReplaceAll(c[at+1:], "_", " "))
		case isRange:
			ok = present && (low == "" || number(low) <= number(got)) && (high == "" || number(got) <= number(high))
		default:
			ok = present && got == low
		}
		if !ok {
			err = errors.Join(err, fmt.Errorf("want %s, got %q", c, got))
		}
	}
	return err
}

func number(text string) float64 {
	if d, err := time.ParseDuration(text); err == nil {
		return float64(d)
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		panic(err)
	}
	return f
}

func (l leaves) count(leaf string) int {
	l.t.Helper()
	n, err := strconv.Atoi(l.values[leaf])
	check(l.t, err)
	return n
}

// A subscription reads a Subscribe stream as lines: "path=value", "-path" for
// a delete, "sync", and "done ID" at the end of a commit.
type subscription struct {
	t testing.TB
	pb.GNMI_SubscribeClient
	cancel context.CancelFunc
	queued []string
}

// subscribe takes the rest of the SubscriptionList and of its one Subscription
// in protobuf's text format.
func (d *daemon) subscribe(at, list, sub string) *subscription {
	d.t.Helper()
	return d.subscribeWith("subscribe {"+list+" subscription {"+sub+"}}", at)
}

// subscribeWith takes a SubscribeRequest in protobuf's text format, and the path of
// each Subscription in it.
func (d *daemon) subscribeWith(text string, paths ...string) *subscription {
	d.t.Helper()
	request := &pb.SubscribeRequest{}
	check(d.t, prototext.Unmarshal([]byte(text), request))
	for i, at := range paths {
		request.GetSubscribe().Subscription[i].Path = path(at)
	}
	ctx, cancel := context.WithTimeout(d.ctx, commandTimeout)
	d.t.Cleanup(cancel)
	stream, err := d.Subscribe(ctx)
	check(d.t, err)
	check(d.t, stream.Send(request))
	return &subscription{t: d.t, GNMI_SubscribeClient: stream, cancel: cancel}
}

// onChange returns a subscription that is past its sync.
func (d *daemon) onChange(at string) *subscription {
	d.t.Helper()
	s := d.subscribe(at, "updates_only: true", "mode: ON_CHANGE")
	s.until("sync")
	return s
}

func (s *subscription) next() string {
	s.t.Helper()
	for len(s.queued) == 0 {
		r, err := s.Recv()
		check(s.t, err)
		for _, p := range r.GetUpdate().GetDelete() {
			s.queued = append(s.queued, "-"+shortPath(p.GetElem()))
		}
		for _, u := range r.GetUpdate().GetUpdate() {
			s.queued = append(s.queued, shortPath(u.GetPath().GetElem())+"="+valueText(u.GetVal()))
		}
		for _, e := range r.GetExtension() {
			if done := e.GetConfigSubscription().GetSyncDone(); done.GetDone() {
				s.queued = append(s.queued, strings.TrimSpace("done "+done.GetCommitConfirmId()))
			}
		}
		if r.GetSyncResponse() {
			s.queued = append(s.queued, "sync")
		} else if len(s.queued) == 0 {
			s.t.Fatal("got an empty response")
		}
	}
	line := s.queued[0]
	s.queued = s.queued[1:]
	return line
}

// until returns the lines before the one with the given end.
func (s *subscription) until(end string) (lines []string) {
	s.t.Helper()
	for line := s.next(); !strings.HasSuffix(line, end); line = s.next() {
		lines = append(lines, line)
	}
	return lines
}

// expect reads as many lines as there are ends, and checks that they end so.
func (s *subscription) expect(ends ...string) {
	s.t.Helper()
	for _, end := range ends {
		if line := s.next(); !strings.HasSuffix(line, end) {
			s.t.Fatalf("got %s, want …%s", line, end)
		}
	}
}
