package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/pflag"
)

const stampPort = "862"

var pingTLVs = []string{"location", "timestamp-information", "class-of-service", "direct-measurement", "follow-up"}

// peerFlags are what ping and reflect must agree on.
type peerFlags struct {
	keyFile, dialect string
	ptp              bool
}

func (p *peerFlags) add(f *pflag.FlagSet) {
	f.StringVar(&p.keyFile, "key-file", "", "authenticate with the key in `FILE`: text, or hex:00:ff…")
	f.StringVar(&p.dialect, "tlv-dialect", "rfc8972", "`NAME` of the TLV format: rfc8972, draft-07, draft-03 or none")
	f.BoolVar(&p.ptp, "ptp-format", false, "write timestamps in PTP format")
}

// config returns a config with one entry in the list of a role.
func (p *peerFlags) config(role string, entry node) (node, error) {
	config := node{}
	config.put("stamp/stamp-session-"+role+"/"+role+"-test-session", []node{entry})
	if entry["tlv-dialect"] = p.dialect; p.ptp {
		entry[role+"-timestamp-format"] = "ptp-format"
	}
	if p.keyFile == "" {
		return config, nil
	}
	text, err := os.ReadFile(p.keyFile)
	key := strings.TrimRight(string(text), "\r\n")
	if err != nil || key == "" {
		return nil, cmp.Or(err, fmt.Errorf("%s is empty", p.keyFile))
	}
	secret := node{"keystring": key}
	if digits, isHex := strings.CutPrefix(key, "hex:"); isHex {
		secret = node{"hexadecimal-string": digits}
	} else if !utf8.ValidString(key) {
		return nil, fmt.Errorf("%s is not text; write a binary key as hex:00:ff…", p.keyFile)
	}
	entry.put("security/key-chain", "key")
	config.put("key-chains/key-chain", []node{{"name": "key", "key": []node{{"key-id": 1, "crypto-algorithm": "hmac-sha-256", "key-string": secret}}}})
	return config, nil
}

type pingFlags struct {
	peerFlags
	count                                        uint32
	interval, timeout                            seconds
	size, ssid                                   uint16
	dscp, replyDSCP, ecn, ttl                    uint8
	ipv4, ipv6, quiet, stateful, dontFragment    bool
	sameLink, noReply                            bool
	source, returnAddress, destinationNode       string
	tlvs, segments, returnSegments, returnLabels []string
}

func (p *pingFlags) add(f *pflag.FlagSet) {
	f.SortFlags = false
	p.interval, p.timeout = seconds(time.Second), seconds(3*time.Second)
	f.Uint32VarP(&p.count, "count", "c", 0, "stop after `N` probes")
	f.VarP(&p.interval, "interval", "i", "`TIME` between probes, as 10ms or 0.5")
	f.VarP(&p.timeout, "loss-timeout", "W", "count a probe as lost after this `TIME`")
	f.Uint16VarP(&p.size, "packet-size", "s", 0, "pad the UDP payload to `N` octets")
	f.BoolVarP(&p.ipv4, "ipv4", "4", false, "use IPv4")
	f.BoolVarP(&p.ipv6, "ipv6", "6", false, "use IPv6")
	f.BoolVarP(&p.quiet, "quiet", "q", false, "print only the summary")
	f.StringVarP(&p.source, "source", "I", "", "send from this address or `INTERFACE`")
	f.Uint8VarP(&p.ttl, "ttl", "t", 255, "send with the TTL `N`")
	f.Uint8Var(&p.dscp, "dscp", 0, "send with the DSCP `N`")
	f.Uint8Var(&p.ecn, "ecn", 0, "send with the ECN `N`")
	f.BoolVar(&p.dontFragment, "dont-fragment", false, "fail rather than fragment")
	f.Uint16Var(&p.ssid, "stamp-session-id", 1, "send the SSID `N`")
	f.BoolVar(&p.stateful, "stateful", false, "trust that the reflector is stateful")
	p.peerFlags.add(f)
	f.StringSliceVar(&p.tlvs, "tlv", nil, "`LIST` of location, class-of-service, timestamp-information, direct-measurement and follow-up, or all")
	f.Uint8Var(&p.replyDSCP, "reply-dscp", 0, "ask for replies with the DSCP `N`")
	f.StringSliceVar(&p.segments, "forward-segments", nil, "send by this `LIST` of SRv6 segments")
	f.StringVar(&p.destinationNode, "destination-node", "", "accept only the node with this `IP`")
	f.StringVar(&p.returnAddress, "return-address", "", "ask for replies to this `IP`")
	f.StringSliceVar(&p.returnSegments, "return-segments", nil, "ask for replies by this SRv6 `LIST`")
	f.StringSliceVar(&p.returnLabels, "return-labels", nil, "ask for replies by this `LIST` of MPLS labels")
	f.BoolVar(&p.sameLink, "same-link", false, "ask for replies on the same link")
	f.BoolVar(&p.noReply, "no-reply", false, "ask for no replies: the reflector measures")
}

// seconds is a duration, which may be a bare number as in ping(8).
type seconds time.Duration

func (s *seconds) String() string { return time.Duration(*s).String() }
func (*seconds) Type() string     { return "TIME" }

func (s *seconds) Set(text string) error {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	d, err := time.ParseDuration(text)
	*s = seconds(d)
	return err
}

// splitPort takes HOST, HOST:PORT, an IPv6 address or [ADDRESS]:PORT.
func splitPort(text string) (host, port string) {
	if host, port, err := net.SplitHostPort(text); err == nil {
		return host, port
	}
	return strings.Trim(text, "[]"), stampPort
}

func (p *pingFlags) resolve(ctx context.Context, host string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(host)
	addrs := []netip.Addr{addr}
	if err != nil {
		if addrs, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host); err != nil {
			return addr, err
		}
	}
	for _, addr := range addrs {
		if addr = addr.Unmap(); addr.Is4() && !p.ipv6 || addr.Is6() && !p.ipv4 {
			return addr, nil
		}
	}
	return addr, fmt.Errorf("%s has no address of the family asked for", host)
}

// session returns the sender-test-session that the flags describe. It is one
// finite test, so that it has one interval.
func (p *pingFlags) session(reflector netip.Addr, port string, hasReplyDSCP bool) (node, error) {
	s := node{
		"stamp-session-id": p.ssid, "session-reflector-ip": reflector.String(), "session-reflector-udp-port": port,
		"number-of-packets": cmp.Or(p.count, math.MaxUint32-1), "interval": time.Duration(p.interval).Microseconds(),
		"loss-timeout": time.Duration(p.timeout).Milliseconds(), "test-session-reflector-mode": "stateful",
		"dscp-value": p.dscp, "ecn-value": p.ecn, "ttl": p.ttl, "dont-fragment": p.dontFragment,
		"first-percentile": pingRanks[0], "second-percentile": pingRanks[1], "third-percentile": pingRanks[2],
	}
	if p.interval < seconds(100*time.Microsecond) || p.interval > seconds(time.Hour) {
		return nil, errors.New("--interval must be from 100us to 1h")
	}
	if p.timeout < seconds(time.Millisecond) || p.timeout > seconds(time.Minute) {
		return nil, errors.New("--loss-timeout must be from 1ms to 60s")
	}
	source := "outgoing-interface"
	if _, err := netip.ParseAddr(p.source); err == nil {
		source = "sender-ip"
	}
	for leaf, value := range map[string]string{source: p.source, "destination-node": p.destinationNode, "return-path/return-address": p.returnAddress} {
		if value != "" {
			s.put(leaf, value)
		}
	}
	for leaf, option := range map[string]struct {
		given bool
		value any
	}{
		"packet-size": {p.size != 0, p.size}, "class-of-service/enable": {hasReplyDSCP, true}, "class-of-service/reply-dscp": {hasReplyDSCP, p.replyDSCP},
		"return-path/control-code":  {p.sameLink || p.noReply, map[bool]string{true: "same-link", false: "no-reply"}[p.sameLink]},
		"forward-path/srv6-segment": {p.segments != nil, numbered("sid", p.segments)},
		"return-path/srv6-segment":  {p.returnSegments != nil, numbered("sid", p.returnSegments)},
		"return-path/mpls-label":    {p.returnLabels != nil, numbered("label", p.returnLabels)},
	} {
		if option.given {
			s.put(leaf, option.value)
		}
	}
	if slices.Contains(p.tlvs, "all") {
		p.tlvs = pingTLVs
	}
	for _, name := range p.tlvs {
		if !slices.Contains(pingTLVs, name) {
			return nil, fmt.Errorf("--tlv must be all, or some of %s; not %q", strings.Join(pingTLVs, ", "), name)
		}
		s.put(name+"/enable", true)
	}
	return s, nil
}

func numbered(leaf string, values []string) (list []node) {
	for i, v := range values {
		list = append(list, node{"index": i, leaf: v})
	}
	return list
}
