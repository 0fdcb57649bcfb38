package integration

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding/gzip"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/stats"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"
)

// savedBytes is a stats.Handler that sums up what compression saves of the answers.
type savedBytes struct{ atomic.Int64 }

func (*savedBytes) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context   { return ctx }
func (*savedBytes) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }
func (*savedBytes) HandleConn(context.Context, stats.ConnStats)                       {}
func (s *savedBytes) HandleRPC(_ context.Context, event stats.RPCStats) {
	if in, ok := event.(*stats.InPayload); ok {
		s.Add(int64(in.Length - in.CompressedLength))
	}
}

func TestGzip(t *testing.T) {
	d := furnished(t)
	var saved savedBytes
	zipped := *d
	zipped.GNMIClient = d.connect(d.tlsConfig(), grpc.WithStatsHandler(&saved), grpc.WithDefaultCallOptions(grpc.UseCompressor(gzip.Name)))
	zipped.set(testConfig(1), "{ttl: 3}")
	for name, read := range map[string]func(){
		"Get":       func() { zipped.get("/stamp").want("stamp-session-sender/sender-test-session[1]/ttl=3") },
		"Subscribe": func() { zipped.subscribe("/stamp", "mode: ONCE", "").until("sync") },
	} {
		saved.Store(0)
		if read(); saved.Load() < 1000 {
			t.Errorf("gzip has saved %d bytes of a %s", saved.Load(), name)
		}
	}

	// Packed, these are some kilobytes.
	padded := func(size int) *pb.Path { return &pb.Path{Target: strings.Repeat("x", size)} }
	_, err := zipped.Get(d.ctx, &pb.GetRequest{Prefix: padded(1 << 20)})
	refused(t, err, codes.ResourceExhausted, "only a Set may be larger")
	_, err = zipped.Set(d.ctx, &pb.SetRequest{Prefix: padded(32 << 20)})
	refused(t, err, codes.ResourceExhausted, "after decompression")
}

func TestReflectionDescribesGNMIToThoseWhoLogIn(t *testing.T) {
	d := loopback(t).start()
	client := reflectionpb.NewServerReflectionClient(d.dialGRPC(d.tlsConfig()))
	ask := func(ctx context.Context, request *reflectionpb.ServerReflectionRequest) (*reflectionpb.ServerReflectionResponse, error) {
		stream, err := client.ServerReflectionInfo(ctx)
		check(t, err)
		_ = stream.Send(request) // Recv has the cause of a failure
		return stream.Recv()
	}
	list := &reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}
	_, err := ask(t.Context(), list)
	refused(t, err, codes.Unauthenticated)
	viewer := d.as("viewer", password)
	r, err := ask(viewer, list)
	check(t, err)
	contains(t, r.String(), "gnmi.gNMI", "grpc.health.v1.Health", "v1alpha.ServerReflection")

	r, err = ask(viewer, &reflectionpb.ServerReflectionRequest{
		MessageRequest: &reflectionpb.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: "gnmi.gNMI"},
	})
	check(t, err)
	set := &descriptorpb.FileDescriptorSet{}
	for _, data := range r.GetFileDescriptorResponse().GetFileDescriptorProto() {
		file := &descriptorpb.FileDescriptorProto{}
		check(t, proto.Unmarshal(data, file))
		set.File = append(set.File, file)
	}
	files, err := protodesc.NewFiles(set) // which fails if an import is missing
	check(t, err)
	_, err = files.FindDescriptorByName("gnmi.gNMI.Subscribe")
	check(t, err)
}

func TestGRPCHealthNeedsNoLogin(t *testing.T) {
	d := loopback(t).start()
	conn := d.dialGRPC(d.tlsConfig())
	client := healthpb.NewHealthClient(conn)
	for _, service := range []string{"", "gnmi.gNMI"} {
		r, err := client.Check(t.Context(), &healthpb.HealthCheckRequest{Service: service})
		if err != nil || r.GetStatus() != healthpb.HealthCheckResponse_SERVING {
			t.Errorf("%q is %v, %v", service, r, err)
		}
	}
	_, err := client.Check(t.Context(), &healthpb.HealthCheckRequest{Service: "gnoi.os.OS"})
	refused(t, err, codes.NotFound)
	_, err = client.Check(t.Context(), &healthpb.HealthCheckRequest{Service: strings.Repeat("x", 2000)})
	refused(t, err, codes.ResourceExhausted)
	if all, err := client.List(t.Context(), &healthpb.HealthListRequest{}); err != nil || len(all.GetStatuses()) != 2 {
		t.Errorf("the list is %v, %v", all, err)
	}
	for service, want := range map[string]string{"": "SERVING", "gnoi.os.OS": "SERVICE_UNKNOWN"} {
		watch, err := client.Watch(t.Context(), &healthpb.HealthCheckRequest{Service: service})
		check(t, err)
		if r, err := watch.Recv(); err != nil || r.GetStatus().String() != want {
			t.Errorf("a watch of %q says %v, %v", service, r, err)
		}
	}

	// A request that never comes gives its place up. Were there a queue behind many
	// of them, it would take longer than the test's patience.
	stall := func() grpc.ClientStream {
		silent, err := conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, healthpb.Health_Check_FullMethodName)
		check(t, err)
		return silent
	}
	refused(t, stall().RecvMsg(&healthpb.HealthCheckResponse{}), codes.DeadlineExceeded, "has not arrived")
	for range 400 {
		stall()
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	_, err = client.Check(ctx, &healthpb.HealthCheckRequest{})
	check(t, err)
}

func (d *daemon) verifyAs(name string) error {
	c := d.tlsConfig()
	c.ServerName = name
	_, err := d.connect(c).Capabilities(d.ctx, &pb.CapabilityRequest{})
	return err
}

func TestCertificateHasTheNamesOfTheFlag(t *testing.T) {
	h := loopback(t)
	d := h.start()
	refused(t, d.verifyAs("near.example"), codes.Unavailable, "not near.example")
	d.args = []string{"--tls-name", "near.example", "--tls-name", "stamp.example.,2001:db8::1"}
	d = d.restart()
	for _, name := range []string{"near.example", "stamp.example", "2001:db8::1", "localhost"} {
		check(t, d.verifyAs(name))
	}
	contains(t, h.fail(stampdArgs(t.TempDir(), "--tls-name", "near.example:9339")...), "--tls-name", "without a port")
	contains(t, h.fail(stampdArgs(t.TempDir(), "--tls-name", "a", "--tls-cert", "c", "--tls-key", "k")...), "cannot add to")
}

// Debian gives the kernel a host's short name, and /etc/hosts its full one.
func TestCertificateHasTheFullNameOfTheHost(t *testing.T) {
	t.Parallel()
	needTools(t, "unshare")
	h := newHost(t)
	dir := stateDirWithUsers(t, t.TempDir())
	hosts := writeFile(t, "hosts", "127.0.0.1 localhost\n127.0.1.1 near.example near\n")
	const script = `echo near >/proc/sys/kernel/hostname && mount --bind "$0" /etc/hosts && exec "$@"`
	d := h.launch(dir, nil, h.command(append([]string{"unshare", "--uts", "--mount", "sh", "-c", script, hosts}, stampdArgs(dir)...)...))
	check(t, d.verifyAs("near"))
	check(t, d.verifyAs("near.example"))
}
