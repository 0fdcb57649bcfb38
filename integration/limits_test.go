package integration

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/crypto/ssh"
	"google.golang.org/grpc/codes"
)

// startCapped runs a daemon that dies if it maps more than a gibibyte.
func (h *host) startCapped() *daemon {
	needTools(h.t, "prlimit")
	check(h.t, buildPlain())
	dir := stateDirWithUsers(h.t, h.t.TempDir())
	return h.launch(dir, nil, h.command(append([]string{"prlimit", "--data=1073741824", binary("stampd-plain")}, stampdArgs(dir)[1:]...)...))
}

func TestLimitsUnderAMemoryCap(t *testing.T) {
	d := loopback(t).startCapped()
	setJSON := func(text string) error {
		_, err := d.Set(d.ctx, &pb.SetRequest{Update: []*pb.Update{setJSONAt("/stamp", text)}})
		return err
	}
	refused(t, setJSON(strings.Repeat(" ", 33<<20)), codes.ResourceExhausted, "larger than max")
	refused(t, setJSON(strings.Repeat(`{"a":`, 1<<20)), codes.InvalidArgument, "64 levels")
	refused(t, setJSON(`{"a":[`+strings.Repeat("1,", 10<<20)+"1]}"), codes.InvalidArgument, "more than 2000000 elements")
	n := d.netconf()
	n.refuses("<get><filter>"+strings.Repeat("<a>", 1<<20)+"</filter></get>", "too-big", "64 levels")
	n.refuses("<get><filter>"+strings.Repeat("<a/>", 7<<20)+"</filter></get>", "too-big", "2000000 elements")

	_, err := d.Set(d.ctx, manySessions(101, `"interval": 100`))
	refused(t, err, codes.InvalidArgument, "1010000 probes a second")
	_, err = d.Set(d.ctx, manySessions(1500, `"history-size": 1440`))
	refused(t, err, codes.InvalidArgument, "lower history-size")

	for range 256 {
		d.onChange("/stamp")
	}
	_, err = d.subscribe("/stamp", "", "").Recv()
	refused(t, err, codes.ResourceExhausted, "256 subscriptions")
}

func setJSONAt(at, text string) *pb.Update {
	return &pb.Update{Path: path(at), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(text)}}}
}

func TestLargeRequestsAtOnce(t *testing.T) {
	d := loopback(t).startCapped()
	set := &pb.SetRequest{Update: []*pb.Update{setJSONAt("/stamp", `{"a":[`+strings.Repeat("1,", 1<<20)+"1]}")}}
	get := "<get><filter>" + strings.Repeat("<a/>", 1<<20) + "</filter></get>"
	var clients sync.WaitGroup
	for range 4 {
		n := d.netconf()
		clients.Go(func() { n.ok(get) })
		clients.Go(func() {
			_, err := d.Set(d.ctx, set)
			refused(t, err, codes.NotFound)
		})
	}
	clients.Wait()
}

func TestRequestsThatGrowWhenDecoded(t *testing.T) {
	d := loopback(t).startCapped()
	set, get := &pb.SetRequest{}, &pb.GetRequest{}
	set.ProtoReflect().SetUnknown([]byte(strings.Repeat("\x12\x00", 15<<20))) // empty paths
	_, err := d.Set(d.ctx, set)
	refused(t, err, codes.ResourceExhausted, "2000000 fields")
	for paths, complaint := range map[int]string{15 << 20: "only a Set", 1 << 18: "32768 fields"} {
		get.ProtoReflect().SetUnknown([]byte(strings.Repeat("\x12\x00", paths)))
		_, err = d.Get(d.as("viewer", password), get)
		refused(t, err, codes.ResourceExhausted, complaint)
	}
	_, err = d.Set(d.ctx, &pb.SetRequest{Delete: slices.Repeat([]*pb.Path{path("/.../*")}, 100_000)})
	refused(t, err, codes.ResourceExhausted, "with a wildcard")

	d.netconf().refuses("<get"+strings.Repeat(` a=""`, 6<<20)+"/>", "too-big", "256 attributes")
	viewer := d.netconfAs("viewer", ssh.Password(password))
	viewer.refuses(`<get><filter type="xpath" select="/*[`+strings.Repeat("replace(", 12)+"'a'"+strings.Repeat(",'a','aaaaaaaaaa')", 12)+`]"/></get>`,
		"invalid-value", "XPath 1.0")
	viewer.refuses("<create-subscription><filter>"+strings.Repeat("<a/>", 1<<15)+"</filter></create-subscription>", "too-big", "64 KiB")
	viewer.write(fmt.Sprintf("\n#%d\n", 2<<20))
	contains(t, viewer.read(), "too-big", "1 MiB")
}

func TestLargeConfigAndLargeAnswers(t *testing.T) {
	d := loopback(t).startCapped()
	grow := func(round int) error {
		chains := make([]string, 3000)
		for i := range chains {
			chains[i] = fmt.Sprintf(`{"name": "%d-%d", "description": "%04000d"}`, round, i, 0)
		}
		_, err := d.Set(d.ctx, &pb.SetRequest{Update: []*pb.Update{setJSONAt("/key-chains/key-chain", "["+strings.Join(chains, ",")+"]")}})
		return err
	}
	check(t, cmp.Or(grow(1), grow(2), grow(2)))
	refused(t, grow(3), codes.ResourceExhausted, "32 MiB of text")
	get := func(copies int) error {
		_, err := d.Get(d.ctx, &pb.GetRequest{Path: slices.Repeat([]*pb.Path{path("/key-chains")}, copies)})
		return err
	}
	var clients sync.WaitGroup
	for range 3 {
		clients.Go(func() { refused(t, get(6), codes.ResourceExhausted, "128 MiB") })
	}
	clients.Wait()
	for range 3 { // an answer that has been read no longer counts
		check(t, get(4))
	}
	check(t, d.tryDelete("/key-chains"))
	check(t, grow(3))
	check(t, d.tryDelete("/key-chains"))
}

func TestConnectionLimitAndUnfinishedHandshakes(t *testing.T) {
	d := loopback(t).start()
	closedWithin := func(c net.Conn, wait time.Duration) bool {
		check(t, c.SetReadDeadline(time.Now().Add(wait)))
		_, err := io.Copy(io.Discard, c)
		return !os.IsTimeout(err)
	}
	var silent []net.Conn
	for _, address := range []string{d.listen.GNMI, d.listen.NETCONF} {
		var conns []net.Conn
		for range 257 {
			c, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", address)
			check(t, err)
			defer c.Close()
			conns = append(conns, c)
		}
		if !closedWithin(conns[256], 5*time.Second) || closedWithin(conns[255], 100*time.Millisecond) {
			t.Error("the limit for an address is not 256")
		}
		silent = append(silent, conns[0])
	}
	d.get("/stamp") // from another address
	d.netconf()
	for _, c := range silent {
		if !closedWithin(c, 2*patience) {
			t.Error("a client that says nothing keeps its connection")
		}
	}
}

func TestSubscriberThatStopsReading(t *testing.T) {
	d := loopback(t).startCapped()
	stalled, reading := d.onChange("/"), d.onChange(testConfig(1)+"/name")
	for round := range 65 {
		_, err := d.Set(d.ctx, manySessions(2000, fmt.Sprintf(`"test-session-enable": false, "name": "%0200d"`, round)))
		check(t, err)
		reading.expect(fmt.Sprintf("%0200d", round))
	}
	var err error
	for err == nil {
		_, err = stalled.Recv()
	}
	refused(t, err, codes.ResourceExhausted, "events behind")
}

func TestNoRPCWorksWithoutCredentials(t *testing.T) {
	d := loopback(t).start()
	for _, ctx := range []context.Context{context.Background(), d.as("admin", ""), d.as("nobody", password)} {
		_, err := d.Capabilities(ctx, &pb.CapabilityRequest{})
		refused(t, err, codes.Unauthenticated)
		_, err = d.Get(ctx, &pb.GetRequest{})
		refused(t, err, codes.Unauthenticated)
		_, err = d.Set(ctx, &pb.SetRequest{Delete: []*pb.Path{{}}})
		refused(t, err, codes.Unauthenticated)
		stream, err := d.Subscribe(ctx)
		check(t, err)
		_, err = stream.Recv()
		refused(t, err, codes.Unauthenticated)
	}
	eventually(t, func() error { // guesses that come faster than one a second
		var err error
		if took := timed(func() { _, err = d.Get(d.as("admin", "guess"), &pb.GetRequest{}) }); took < 400*time.Millisecond {
			t.Fatalf("a wrong password is answered in %v", took)
		}
		return lacks(fmt.Sprint(err), "too many logins")
	})
	if strings.Contains(d.log(), "guess") || strings.Contains(d.log(), password) {
		t.Error("the log has a password")
	}
	eventually(t, func() error {
		_, err := d.Capabilities(d.ctx, &pb.CapabilityRequest{})
		return err
	})
}

// selfSigned returns a certificate that is good for 127.0.0.1, and its PEM form with the key.
func selfSigned(t *testing.T, name string) (tls.Certificate, string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...)
	cert, err := tls.X509KeyPair(text, text)
	check(t, err)
	return cert, string(text)
}

func TestOwnCertificatesReloadWithoutARestart(t *testing.T) {
	h := loopback(t)
	_, first := selfSigned(t, "first")
	second, secondText := selfSigned(t, "second")
	viewer, viewerText := selfSigned(t, "viewer")
	stranger, strangerText := selfSigned(t, "stranger")
	dir, file := stateDirWithUsers(t, t.TempDir()), writeFile(t, "server.pem", first)
	check(t, os.Mkdir(dir+"/tls", 0o700))
	check(t, os.WriteFile(dir+"/tls/ca.crt", []byte(first), 0o600)) // for the harness to trust
	d := h.startIn(dir, "--tls-cert", file, "--tls-key", file, "--tls-client-ca", writeFile(t, "ca.pem", viewerText+strangerText))
	d.get("/stamp")

	check(t, os.WriteFile(file, []byte(secondText), 0o600))
	as := func(client tls.Certificate) pb.GNMIClient {
		c := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{client}}
		c.RootCAs.AddCert(second.Leaf)
		return d.connect(c)
	}
	_, err := as(viewer).Get(t.Context(), &pb.GetRequest{})
	check(t, err)
	check(t, os.WriteFile(file, []byte("half written"), 0o600)) // the last good one stays
	_, err = as(viewer).Set(t.Context(), &pb.SetRequest{Delete: []*pb.Path{{}}})
	refused(t, err, codes.PermissionDenied, "read-only")
	_, err = as(stranger).Get(t.Context(), &pb.GetRequest{})
	refused(t, err, codes.Unauthenticated, "not a user")
}
