package integration

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"go.etcd.io/bbolt"
	"google.golang.org/grpc/codes"
)

var soak = flag.Bool("soak", false, "run the long forms of the tests")

func TestKillDuringCommits(t *testing.T) {
	rounds := 5
	if *soak {
		rounds = 200
	}
	h, rng := loopback(t), rand.New(rand.NewPCG(9, 9))
	// Each commit writes its number into 20 records.
	commit := func(d *daemon, n int) error {
		var entries []string
		for id := 1; id <= 20; id++ {
			entries = append(entries, fmt.Sprintf("{stamp-session-id: %d, %s, name: '%d'}", id, idle, n))
		}
		return d.trySet(senderConfig, "{sender-test-session: ["+strings.Join(entries, ",")+"]}")
	}
	d, acknowledged := h.start(), 0
	check(t, commit(d, 0))
	for range rounds {
		victim := d
		time.AfterFunc(time.Duration(rng.IntN(150_000))*time.Microsecond, func() { victim.end(syscall.SIGKILL) })
		for commit(d, acknowledged+1) == nil {
			acknowledged++
		}
		<-d.exited
		d = d.restart()
		stored := d.get(senderConfig)
		stored.want(fmt.Sprintf("sender-test-session[1]/name=%d..%d", acknowledged, acknowledged+1))
		acknowledged = stored.count("sender-test-session[1]/name")
		for id := 2; id <= 20; id++ {
			stored.want(fmt.Sprintf("sender-test-session[%d]/name=%d", id, acknowledged))
		}
	}
	t.Logf("%d kills, %d commits", rounds, acknowledged)
}

func TestFullDisk(t *testing.T) {
	h := loopback(t)
	needRoot(t)
	dir := t.TempDir()
	check(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=1m"))
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	d := h.startIn(stateDirWithUsers(t, dir))
	d.toPeer(1, "number-of-packets: forever", func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) })
	filler := filepath.Join(dir, "filler")
	if os.WriteFile(filler, make([]byte, 1<<20), 0o600) == nil {
		t.Fatal("the disk is not full")
	}
	many := manySessions(500, `"test-session-enable": false`)
	before := d.getJSON("/", pb.GetRequest_CONFIG)
	_, err := d.Set(d.ctx, many)
	refused(t, err, codes.ResourceExhausted, "stays as it was", "no space left")
	if after := d.getJSON("/", pb.GetRequest_CONFIG); after != before {
		t.Errorf("before: %s\nafter: %.2000s", before, after)
	}
	d.await(testState(1), fmt.Sprintf("totals/rcv-packets=%d..", d.get(testState(1)).count("totals/rcv-packets")+10))

	// The daemon also starts, with its old certificate, although it wants a new one.
	d.stop()
	_ = os.WriteFile(filler+"2", make([]byte, 1<<20), 0o600) // takes the room of listen.json
	full := h.spawn(h.command(stampdArgs(dir, "--tls-name", "near.example")...))
	eventually(t, func() error { return lacks(full.output(), "cannot renew the certificate", "msg=ready") })
	full.end(syscall.SIGTERM)

	check(t, os.Remove(filler))
	d = h.startIn(dir)
	_, err = d.Set(d.ctx, many)
	check(t, err)
	d.restart().get(testConfig(500)).want("test-session-enable=false")
}

// format1 returns a copy of the state directory that the first release wrote.
func format1(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	return dir
}

func TestFormat1Opens(t *testing.T) {
	t.Parallel()
	d := newHost(t).startIn(format1(t))
	stored := d.get("/").values
	seeded := newHost(t).start("--config", "testdata/format1/config.yaml").get("/").values
	for _, all := range []map[string]string{stored, seeded} {
		maps.DeleteFunc(all, func(path, _ string) bool { return strings.HasPrefix(path, "stamp-state") })
	}
	if !maps.Equal(stored, seeded) || len(stored) < 80 {
		t.Errorf("the store has %v\nits config has %v", stored, seeded)
	}
	// The keys cannot be read, but the session that uses them is answered.
	d.result(1).want("rcv-packets=5 authentication-failed-packets=0")
}

func TestBadStoreIsLeftAlone(t *testing.T) {
	h := loopback(t)
	edit := func(change func([]byte) []byte) func(string) {
		return func(file string) { check(t, os.WriteFile(file, change([]byte(readFile(t, file))), 0o600)) }
	}
	for name, c := range map[string]struct {
		damage    func(file string)
		complaint string
	}{
		"empty":     {edit(func([]byte) []byte { return nil }), "is damaged"},
		"cut short": {edit(func(b []byte) []byte { return b[:10000] }), "is damaged"},
		"one digit": {edit(func(b []byte) []byte { return []byte(strings.ReplaceAll(string(b), "5000", "5001")) }), "checksum"},
		"newer": {func(file string) {
			db, err := bbolt.Open(file, 0o600, nil)
			check(t, err)
			check(t, db.Update(func(tx *bbolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte("999")) }))
			check(t, db.Close())
		}, "format 999"},
	} {
		dir := format1(t)
		file := filepath.Join(dir, "config.db")
		c.damage(file)
		before := readFile(t, file)
		if contains(t, h.fail(stampdArgs(dir)...), file, c.complaint); readFile(t, file) != before {
			t.Errorf("%s: the file has changed", name)
		}
	}
	d := h.start()
	listen := readFile(t, d.dir, "listen.json")
	contains(t, h.fail(stampdArgs(d.dir)...), "in use by another stampd")
	contains(t, readFile(t, d.dir, "listen.json"), listen)
}

func TestConcurrentWritersLoseNoUpdate(t *testing.T) {
	d := loopback(t).start()
	const each = 15
	config := func(id int) string {
		return fmt.Sprintf(`<config><stamp><stamp-session-sender><sender-test-session><stamp-session-id>%d</stamp-session-id>
			<session-reflector-ip>127.0.0.1</session-reflector-ip><test-session-enable>false</test-session-enable>
			</sender-test-session></stamp-session-sender></stamp></config>`, id)
	}
	running, candidate := d.netconf(), d.netconf()
	var writers sync.WaitGroup
	for n, write := range []func(id int){
		func(id int) { d.set(testConfig(id), "{%s}", idle) },
		func(id int) { d.set(testConfig(id), "{%s}", idle) },
		func(id int) { running.ok("<edit-config><target><running/></target>" + config(id) + "</edit-config>") },
		func(id int) {
			candidate.ok("<edit-config><target><candidate/></target>"+config(id)+"</edit-config>", "<commit/>")
		},
	} {
		writers.Go(func() {
			for i := range each {
				write(1 + n*each + i)
			}
		})
	}
	writers.Wait()
	if n := strings.Count(d.restart().getJSON(senderConfig, pb.GetRequest_CONFIG), "stamp-session-id"); n != 4*each {
		t.Errorf("%d of %d sessions are left", n, 4*each)
	}
}
