package main

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/standalone"
)

const stampPort = "862"

// peerFlags are what ping and reflect must agree on.
type peerFlags struct {
	keyFile, dialect string
	ptp              bool
}

func (p *peerFlags) add(f *pflag.FlagSet) {
	f.StringVar(&p.keyFile, "key-file", "", "authenticate with the key in `FILE`: text, or hex:00:ff…")
	f.StringVar(&p.dialect, "tlv-dialect", "rfc8972",
		"`NAME` of the TLV format: rfc8972, draft-07, draft-03 or none")
	f.BoolVar(&p.ptp, "ptp-format", false, "write timestamps in PTP format")
}

// config returns a config with one entry in the list of a role, which is "sender"
// or "reflector". It adds the flags' leaves to the entry.
func (p *peerFlags) config(role string, entry node) (node, error) {
	config := node{}
	config.put("stamp/stamp-session-"+role+"/"+role+"-test-session", []node{entry})
	entry["tlv-dialect"] = p.dialect
	if p.ptp {
		entry[role+"-timestamp-format"] = "ptp-format"
	}
	if p.keyFile == "" {
		return config, nil
	}
	keyString, err := readKeyString(p.keyFile)
	if err != nil {
		return nil, err
	}
	const chainName = "key"
	key := node{"key-id": 1, "crypto-algorithm": "hmac-sha-256", "key-string": keyString}
	chain := node{"name": chainName, "key": []node{key}}
	config.put("key-chains/key-chain", []node{chain})
	entry.put("security/key-chain", chainName)
	return config, nil
}

// readKeyString returns the key in a file as the container key-string.
func readKeyString(file string) (node, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	key := strings.TrimRight(string(text), "\r\n")
	if key == "" {
		return nil, fmt.Errorf("%s is empty", file)
	}
	if digits, isHex := strings.CutPrefix(key, "hex:"); isHex {
		return node{"hexadecimal-string": digits}, nil
	}
	if !utf8.ValidString(key) {
		return nil, fmt.Errorf("%s is not text; write a binary key as hex:00:ff…", file)
	}
	return node{"keystring": key}, nil
}

// splitPort takes HOST, HOST:PORT, an IPv6 address or [ADDRESS]:PORT.
func splitPort(text string) (host, port string) {
	if host, port, err := net.SplitHostPort(text); err == nil {
		return host, port
	}
	return strings.Trim(text, "[]"), stampPort
}

// startStandalone runs a config in this process. OnEvent may be nil.
func startStandalone(config node, onEvent func(*dataplane.Event)) (*standalone.Instance, error) {
	text, err := json.Marshal(config)
	if err != nil {
		return nil, err
	}
	return standalone.Start(text, onEvent)
}
