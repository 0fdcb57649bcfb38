package integration

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
)

const (
	secretText = "s3cr3t"
	secretHex  = "73:33:63:72:33:74"
	secured    = "security: {key-chain: c}"
	chainC     = "/key-chains/key-chain[name=c]"
)

func keyConfig(id int) string { return fmt.Sprintf("%s/key[key-id=%d]", chainC, id) }

// key adds a key to chain c.
func (d *daemon) key(id int, text, lifetime string) *daemon {
	d.t.Helper()
	d.set(keyConfig(id), "{crypto-algorithm: hmac-sha-256, key-string: {keystring: %s}, lifetime: {%s}}", text, lifetime)
	return d
}

func dateIn(d time.Duration) string {
	return time.Now().Add(d).UTC().Format(`"` + time.RFC3339Nano + `"`)
}

func digest(key string, parts ...[]byte) []byte {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(slices.Concat(parts...))
	return mac.Sum(nil)[:16]
}

// hmacTLV returns TLVs in hexadecimal, with an HMAC TLV after them.
func hmacTLV(seq uint32, tlvs, flags string) string {
	return fmt.Sprintf("%s %s080010 %x ", tlvs, flags, digest(secretText, be.AppendUint32(nil, seq), unhex(tlvs)))
}

// signedProbe returns an authenticated request, whose MBZ octets are not all zero.
func signedProbe(key, tail string) []byte {
	b := unhex("00000009" + zeroOctets(11) + "ee 1112131415161718 8001 abcd" + zeroOctets(67) + "ee")
	return slices.Concat(b, digest(key, b), unhex(tail))
}

func TestAuthenticatedBytes(t *testing.T) {
	d := loopback(t).start().key(1, secretText, "").reflect()
	p := d.rawReflector(1, "sync-source: ntp, "+secured)
	reply := p.ask(signedProbe(secretText, ""))
	wantTail(t, reply, 0, fmt.Sprintf("%s %x abcd 00000000 %x %s 00000009 %s 1112131415161718 8001 %s %02x %s %x", zeroOctets(16), reply[16:26],
		reply[32:40], zeroOctets(8), zeroOctets(12), zeroOctets(6), reply[80], zeroOctets(15), digest(secretText, reply[:96])))

	const info, answer = "80030004 00000000", "00030004 01020102"
	marked := func(tlvs string) string {
		return strings.NewReplacer(info, "a0030004 00000000", " 80080010", " a0080010").Replace(tlvs)
	}
	for _, c := range [][2]string{
		{hmacTLV(9, info, "80") + "80010001 aa", hmacTLV(1, answer, "00") + "00010001 aa"},
		{"80010001 aa", "00010001 aa"},
		{info, marked(info)},
		{hmacTLV(8, info, "80"), marked(hmacTLV(8, info, "80"))},
		{hmacTLV(9, "", "80") + info, marked(hmacTLV(9, "", "80") + info)},
	} {
		wantTail(t, p.ask(signedProbe(secretText, c[0])), 112, c[1])
	}
	p.send(signedProbe("other", ""))
	p.send(signedProbe(secretText, "")[:111])
	p.send(probe(0, 0xabcd, ""))
	d.await(reflectorState, "discards/authentication-failed=3 totals/sent-packets=6 tlv-errors/integrity-failed=3")

	p = d.rawReflector(2, "sync-source: ntp, tlv-key-chain: c")
	wantTail(t, p.ask(probe(9, 1, hmacTLV(9, info, "80"))), 44, hmacTLV(0, answer, "00"))
	wantTail(t, p.ask(probe(9, 1, info)), 44, marked(info))

	sent := d.firstProbe(1, "timestamp-information: {enable: true}, packet-size: 145, padding-fill: zeros, "+secured)
	wantTail(t, sent, 0, fmt.Sprintf("%s %x 0001 %s %x", zeroOctets(16), sent[16:26], zeroOctets(68), digest(secretText, sent[:96]))+
		hmacTLV(0, info, "80")+"80010001 00")
	wantTail(t, d.firstProbe(2, "packet-size: 117, padding-fill: zeros, "+secured), 112, "80010001 00")
	wantTail(t, d.firstProbe(3, "timestamp-information: {enable: true}, tlv-key-chain: c"), 44, hmacTLV(0, info, "80"))
}

func TestSenderVerifiesReplies(t *testing.T) {
	sender := loopback(t).start().key(1, secretText, "")
	const answer = "00030004 01020102"
	for i, c := range []struct {
		key, want string
		seq       uint32 // that the HMAC TLV covers
	}{
		{secretText, "rcv-packets=20 timestamp-information/sync-source-in=ntp" + noTLVFaults, 7},
		{secretText, "rcv-packets=20 integrity-failed-tlv-packets=20 !timestamp-information/sync-source-in", 8},
		{"other", "rcv-packets=0 authentication-failed-packets=20 two-way-loss/loss-count=20", 7},
	} {
		sender.toPeer(i+1, "timestamp-information: {enable: true}, "+secured, func(_ int, request []byte, send func([]byte)) {
			b := unhex(fmt.Sprintf("00000007 %s %016x 0001 %x 00000000 %016[2]x %[4]s %x %[1]s %[6]x %s",
				zeroOctets(12), ntp(time.Now()), request[26:28], zeroOctets(8), request[:4], request[16:26], zeroOctets(22)))
			send(slices.Concat(b, digest(c.key, b), unhex(hmacTLV(c.seq, answer, "00"))))
		})
		sender.result(i + 1).want(c.want)
	}
	// These stray replies have Sequence Numbers where the other sessions have their SSIDs.
	sender.toPeer(4, "loss-timeout: 500", func(_ int, request []byte, send func([]byte)) { request[4]++; send(answerNow(request)) })
	sender.await(testState(4), "totals/rcv-packets-error=20 totals/authentication-failed-packets=0")
}

func TestProtectedSessions(t *testing.T) {
	a, b := pair(t)
	reflector, sender := b.start(), a.start().key(1, secretText, "")
	reflector.set(keyConfig(5), "{crypto-algorithm: hmac-sha-256, key-string: {hexadecimal-string: '%s'}}", secretHex)
	for i, leaves := range []string{
		secured, "tlv-key-chain: c", secured + ", tlv-dialect: draft-07", "tlv-key-chain: c, tlv-dialect: draft-07", secured + ", tlv-dialect: draft-03",
	} {
		reflector.set(entryConfig(i+1), "{reflector-udp-port: %d, %s}", 5000+i, leaves)
		sender.test(i+1, "session-reflector-udp-port: %d, packet-size: 500, %s, %s", 5000+i, everyTLV, leaves)
		sender.result(i + 1).want("rcv-packets=20 location/source-mac=02:00:00:00:01:01 direct-measurement/far-end/rcv-packets=20" + noTLVFaults)
	}
}

func TestKeyRolloverLosesNoProbe(t *testing.T) {
	a, b := pair(t)
	reflector, sender := b.start().key(1, "first", "").reflect(secured), a.start().key(1, "first", "")
	sender.test(1, "%s, %s, %s", endless, everyTLV, secured)
	traffic := func() {
		t.Helper()
		sender.await(testState(1), fmt.Sprintf("totals/rcv-packets=%d..", sender.get(testState(1)).count("totals/rcv-packets")+20))
	}
	// By hand: add the key at both ends, and then delete the old one.
	for _, d := range []*daemon{reflector, sender} {
		traffic()
		d.key(2, "second", "")
	}
	for _, d := range []*daemon{sender, reflector} {
		traffic()
		check(t, d.tryDelete(keyConfig(1)))
	}
	// By the clock, with no overlap but the tolerance.
	change := dateIn(2 * time.Second)
	for _, d := range []*daemon{reflector, sender} {
		d.set(chainC, `{accept-tolerance: {duration: 2}, key: [
			{key-id: 2, lifetime: {send-accept-lifetime: {start-date-time: "2020-01-01T00:00:00Z", end-date-time: %s}}},
			{key-id: 3, crypto-algorithm: hmac-sha-256, key-string: {keystring: third}, lifetime: {send-accept-lifetime: {start-date-time: %[1]s}}}]}`, change)
	}
	reflector.await(chainC, "key[2]/send-lifetime-active=false key[2]/accept-lifetime-active=true key[3]/send-lifetime-active=true")
	reflector.await(chainC, "key[2]/accept-lifetime-active=false")
	traffic()
	sender.set(testConfig(1)+"/test-session-enable", "false")
	sender.result(1).want("two-way-loss/loss-count=0 authentication-failed-packets=0" + noTLVFaults)
	sender.get(testState(1)).want("!history-stats[2]/end-time !last-error")
}

func TestNoValidKey(t *testing.T) {
	a, b := pair(t)
	const expired = `{start-date-time: "2020-01-01T00:00:00Z", duration: 60}`
	reflector, sender := b.start().key(1, secretText, "").reflect(secured), a.start().key(1, "old", "send-accept-lifetime: "+expired)
	sender.test(1, "%s, loss-timeout: 200, %s", endless, secured)
	sender.await(testState(1), "last-error~no_key_is_valid").want("sender-session-state=ready totals/sent-packets=0")
	sender.key(2, secretText, "")
	sender.await(testState(1), "totals/rcv-packets=5..")
	sender.key(2, secretText, "send-lifetime: "+expired)
	sent := sender.await(testState(1), "sender-session-state=ready last-error~no_key_is_valid").count("totals/sent-packets")
	reflector.await(reflectorState, fmt.Sprint("discards/authentication-failed=0 totals/rcv-packets=", sent))

	p := a.prober("10.0.1.1:0", "10.0.1.2:862")
	reflector.key(1, secretText, "send-lifetime: "+expired)
	p.send(signedProbe(secretText, ""))
	reflector.await(reflectorState, "discards/no-send-key=1")
	reflector.key(1, secretText, "accept-lifetime: "+expired)
	p.send(signedProbe(secretText, ""))
	reflector.await(reflectorState, fmt.Sprint("discards/authentication-failed=1 totals/sent-packets=", sent))
}

func TestKeysAreWriteOnly(t *testing.T) {
	d := loopback(t).start()
	changes := d.onChange("/key-chains")
	file := writeFile(t, "keys.yaml", "key-chains: {key-chain: [{name: c, key: [{key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: "+secretText+"}}]}]}")
	apply := func(args ...string) string {
		return d.run(append([]string{binary("stampctl"), "--state-dir", d.dir, "apply", "-f"}, args...)...)
	}
	shown := apply(file, "--dry-run") + apply(file, "--dry-run", "--json") + apply(file)
	contains(t, shown, "(secret)")
	d.set(chainC+"/description", "last")
	shown += strings.Join(changes.until("description=last"), "\n")
	p := d.rawReflector(1, secured)
	for _, leaves := range []string{
		"{key-string: {hexadecimal-string: " + secretText + "}}", "{key-string: " + secretText + "}", "{key-string: {keystring: [" + secretText + "]}}",
		"{key-string: {keystring: " + secretText + ", hexadecimal-string: '" + secretHex + "'}}",
	} {
		err := d.trySet(keyConfig(1), leaves)
		refused(t, err, codes.InvalidArgument)
		shown += fmt.Sprint(err)
	}
	shown += d.getJSON("/", pb.GetRequest_ALL) + fmt.Sprint(d.get("/key-chains").values, d.get(keyConfig(1)+"/key-string/keystring").values)

	needPython(t, "ncclient")
	shown += d.run(python, "-c", `import sys, ncclient.manager
m = ncclient.manager.connect(host="127.0.0.1", port=sys.argv[1].split(":")[1], username="admin", password=sys.argv[2],
	hostkey_verify=False, allow_agent=False, look_for_keys=False)
data = m.get_config("running").data
data.tag = "config"
m.edit_config(data, target="running", default_operation="replace")
print(m.get().xml, m.get_config("running").xml)`, d.listen.NETCONF, password)

	config := d.getJSON("/", pb.GetRequest_CONFIG)
	_, err := d.Set(d.ctx, &pb.SetRequest{Replace: []*pb.Update{update("/", config)}})
	check(t, err)
	shown += config + apply(writeFile(t, "back.json", config), "--replace")
	p.ask(signedProbe(secretText, ""))
	if shown += d.log(); strings.Contains(shown, secretText) || strings.Contains(shown, secretHex) {
		t.Errorf("the key shows in:\n%s", shown)
	}
	d = d.restart()
	p.ask(signedProbe(secretText, ""))
}

func TestChainInUseCannotBeDeleted(t *testing.T) {
	d := loopback(t).start().key(1, secretText, "")
	d.set("/stamp", "{stamp-session-sender: {sender-enable: false}, stamp-session-reflector: {reflector-enable: false}}")
	for _, leaves := range []string{secured, "tlv-key-chain: c"} {
		for at, more := range map[string]string{testConfig(1): "session-reflector-ip: 127.0.0.1", entryConfig(1): ""} {
			d.set(at, "{%s, %s}", leaves, more)
			refused(t, d.tryDelete(chainC), codes.InvalidArgument, "key-chain")
			check(t, d.tryDelete(at))
		}
	}
	check(t, d.tryDelete(chainC))
}

func TestKeyAndTLVValidationAgreesWithYanglint(t *testing.T) {
	d := loopback(t).start()
	const algorithm, text = "crypto-algorithm: hmac-sha-256, ", "key-string: {keystring: k}, "
	config := func(key, sender, entry string) string {
		return strings.ReplaceAll(`{ietf-key-chain:key-chains: {key-chain: [{name: c, key: [{key-id: "1", `+key+`}]}]}, ietf-stamp:stamp: {
			stamp-session-sender: {sender-enable: false, sender-test-session: [{stamp-session-id: 1, session-reflector-ip: 127.0.0.1, `+sender+`}]},
			stamp-session-reflector: {reflector-enable: false, reflector-test-session: [{session-index: 1, `+entry+`}]}}}`, "+", "stampd-extensions:")
	}
	sender := func(leaves string) string { return config(algorithm+text, leaves, "") }
	entry := func(leaves string) string { return config(algorithm+text, "", leaves) }
	lifetime := func(leaves string) string { return config(algorithm+text+"lifetime: {"+leaves+"}", "", "") }
	for _, c := range []struct{ config, complaint string }{
		{sender(secured + ", +packet-size: 9000, +ecn-value: 3, +access-report: {status: available, retransmit-count: 0}"), ""},
		{entry("+tlv-key-chain: c, +allowed-dscp: [0, 63], +hidden-location-field: [ports], +sync-source: gnss"), ""},
		{lifetime(`send-lifetime: {always: [null]}, accept-lifetime: {start-date-time: "2020-01-01T00:00:00Z", no-end-time: [null]}`), ""},
		{lifetime("send-lifetime: {always: [null]}, send-accept-lifetime: {always: [null]}"), "lifetime"},
		{lifetime("send-lifetime: {start-date-time: soon}"), "start-date-time"},
		{config("crypto-algorithm: md5, "+text, "", ""), "only hmac-sha-256"},
		{config(text, "", ""), "crypto-algorithm"},
		{config(algorithm+"key-string: {hexadecimal-string: abc}", "", ""), "hexadecimal-string"},
		{sender(secured + ", +tlv-key-chain: c"), "remove one"},
		{sender("+tlv-key-chain: nowhere"), "does not exist"},
		{sender("+packet-size: 43"), "packet-size"},
		{sender("+ecn-value: 4"), "ecn-value"},
		{sender("+access-report: {retransmit-interval: 99}"), "retransmit-interval"},
		{entry("security: {}"), "key-chain"},
		{entry("+allowed-dscp: [64]"), "allowed-dscp"},
		{entry("+tlv-dialect: draft-05"), "tlv-dialect"},
	} {
		if out, ok := yanglint(t, "config", writeFile(t, "config.json", string(toJSON(c.config)))); ok != (c.complaint == "") {
			t.Errorf("%s: yanglint disagrees with the table: %s", c.config, out)
		}
		_, err := d.Set(d.ctx, &pb.SetRequest{Replace: []*pb.Update{update("/", c.config)}})
		if (err == nil) != (c.complaint == "") {
			t.Errorf("%s: Set says %v", c.config, err)
		} else if err != nil {
			contains(t, err.Error(), c.complaint)
		}
	}
	check(t, d.tryDelete("/stamp"))
	check(t, d.tryDelete(chainC))
	// The model cannot say these.
	for config, complaint := range map[string]string{
		lifetime(`send-lifetime: {start-date-time: "2030-02-30T00:00:00Z"}`):                                        "start-date-time",
		lifetime(`send-lifetime: {start-date-time: "2030-01-01T00:00:00Z", end-date-time: "2029-01-01T00:00:00Z"}`): "end after its start",
		config(algorithm, "", ""):                          "key-string",
		entry("+tlv-key-chain: c, +tlv-dialect: draft-03"): "no HMAC TLV",
	} {
		refused(t, d.trySet("/", config), codes.InvalidArgument, complaint)
	}
}

func TestManagementRefusesPlaintext(t *testing.T) {
	d := loopback(t).start()
	conn, err := grpc.NewClient("passthrough:///"+d.listen.GNMI, grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(t, err)
	defer conn.Close()
	_, err = pb.NewGNMIClient(conn).Capabilities(d.ctx, &pb.CapabilityRequest{})
	refused(t, err, codes.Unavailable)
}
