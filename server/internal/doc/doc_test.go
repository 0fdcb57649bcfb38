package doc_test

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// One config in each syntax. The JSON is in the form that RFC 7951 prescribes.
const (
	configJSON = `{
"ietf-stamp:stamp": {
  "stamp-session-sender": {"sender-test-session": [
    {"stamp-session-id": 2, "session-reflector-ip": "192.0.2.1", "number-of-packets": "forever", "security": {}},
    {"stamp-session-id": 10, "session-reflector-ip": "2001:db8::1", "number-of-packets": 5, "first-percentile": "99.9"}]},
  "stamp-session-reflector": {"reflector-enable": false, "reflector-test-session": [
    {"session-index": 1, "stampd-extensions:allowed-sender-prefix": ["192.0.2.0/24", "198.51.100.0/24"]}]}},
"ietf-key-chain:key-chains": {"key-chain": [
  {"name": "a \"b\"\t\\ é", "key": [{"key-id": "18446744073709551615", "lifetime": {"send-accept-lifetime": {"always": [null]}}}]}]}}`

	configYAML = `
stamp:
  stamp-session-sender:
    sender-test-session:
      - {stamp-session-id: 10, session-reflector-ip: "2001:db8::1", number-of-packets: 5, first-percentile: 99.90}
      - {stamp-session-id: 2, session-reflector-ip: 192.0.2.1, number-of-packets: forever, security: {}}
  stamp-session-reflector:
    reflector-enable: false
    reflector-test-session:
      - {session-index: 1, allowed-sender-prefix: [198.51.100.0/24, 192.0.2.0/24]}
key-chains:
  key-chain:
    - name: "a \"b\"\t\\ é"
      key: [{key-id: 18446744073709551615, lifetime: {send-accept-lifetime: {always: [null]}}}]
`

	configXML = `<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
<stamp xmlns="urn:ietf:params:xml:ns:yang:ietf-stamp">
  <stamp-session-sender>
    <sender-test-session>
      <stamp-session-id>2</stamp-session-id><session-reflector-ip>192.0.2.1</session-reflector-ip>
      <number-of-packets>forever</number-of-packets><security/>
    </sender-test-session>
    <sender-test-session>
      <stamp-session-id>10</stamp-session-id><session-reflector-ip>2001:db8::1</session-reflector-ip>
      <number-of-packets>5</number-of-packets><first-percentile>99.9</first-percentile>
    </sender-test-session>
  </stamp-session-sender>
  <stamp-session-reflector xmlns:x="urn:stampd:yang:extensions">
    <reflector-enable>false</reflector-enable>
    <reflector-test-session>
      <session-index>1</session-index>
      <x:allowed-sender-prefix>192.0.2.0/24</x:allowed-sender-prefix>
      <x:allowed-sender-prefix>198.51.100.0/24</x:allowed-sender-prefix>
    </reflector-test-session>
  </stamp-session-reflector>
</stamp>
<key-chains xmlns="urn:ietf:params:xml:ns:yang:ietf-key-chain">
  <key-chain>
    <name>a "b"&#9;\ é</name>
    <key><key-id>18446744073709551615</key-id><lifetime><send-accept-lifetime><always/></send-accept-lifetime></lifetime></key>
  </key-chain>
</key-chains>
</config>`
)

func inUTF16(text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEverySyntaxGivesTheSameJSON(t *testing.T) {
	var want any
	if err := json.Unmarshal([]byte(configJSON), &want); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"JSON": configJSON, "YAML": configYAML, "XML": configXML,
		"byte order mark": "\ufeff" + configJSON, "UTF-16": inUTF16(configYAML),
		"RESTCONF wrapper": `{"ietf-restconf:data":` + configJSON + `}`,
	} {
		t.Run(name, func(t *testing.T) {
			config, err := doc.ParseFile([]byte(text))
			if err != nil {
				t.Fatal(err)
			}
			written, _ := doc.RFC7951.Append(nil, config)
			var got any
			if err := json.Unmarshal(written, &got); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("got %s, %v\nwant %s", written, err, configJSON)
			}
			for _, style := range []doc.JSONStyle{doc.RFC7951, doc.Plain} {
				written, _ := style.Append(nil, config)
				if again, err := doc.ParseFile(written); err != nil || !tree.Equal(again, config) {
					t.Errorf("%s does not read back the same: %v", written, err)
				}
			}
		})
	}
}

func TestRefusalsNamePathAndLine(t *testing.T) {
	const (
		sender = "/stamp/stamp-session-sender"
		list   = sender + "/sender-test-session"
		entry  = list + "[stamp-session-id=7]"
		// Each of these is three lines long.
		yaml    = "stamp:\n stamp-session-sender:\n  sender-test-session:\n"
		json    = "{\"stamp\": {\n\"stamp-session-sender\": {\n\"sender-test-session\": [{\"stamp-session-id\": 7,\n"
		xml     = "<stamp>\n<stamp-session-sender>\n<sender-test-session><stamp-session-id>7</stamp-session-id>\n"
		jsonEnd = "\n}]}}}"
		xmlEnd  = "\n</sender-test-session></stamp-session-sender></stamp>"
	)
	for _, tt := range []struct {
		name, text string
		tag        tree.Tag
		path       string
		line       int32
		says       string
	}{
		{"range in JSON", json + `"dscp-value": 64` + jsonEnd, tree.InvalidValue, entry + "/dscp-value", 4, "63"},
		{"range in XML", xml + "<dscp-value>64</dscp-value>" + xmlEnd, tree.InvalidValue, entry + "/dscp-value", 4, "63"},
		{"range in YAML", yaml + "  - stamp-session-id: 7\n    dscp-value: 64", tree.InvalidValue, entry + "/dscp-value", 5, "63"},
		{"address", json + `"sender-ip": "192.0.2.256"` + jsonEnd, tree.InvalidValue, entry + "/sender-ip", 4, "192.0.2.256"},
		{"misspelled leaf", json + `"intervall": 100` + jsonEnd, tree.UnknownElement, entry, 4, "name is interval"},
		{"leaf twice", json + "\"interval\": 100,\n\"interval\": 200" + jsonEnd, tree.BadElement, entry + "/interval", 5, "twice"},
		{"array for a leaf", json + `"interval": [100]` + jsonEnd, tree.BadElement, entry + "/interval", 4, "array"},
		{"wrong module", json + `"ietf-key-chain:interval": 100` + jsonEnd, tree.UnknownElement, entry, 4, "ietf-stamp"},
		{"wrong namespace", xml + `<interval xmlns="urn:x">100</interval>` + xmlEnd, tree.UnknownNamespace, entry, 4, "urn:x"},
		{"operation in a file", xml + `<interval operation="delete"/>` + xmlEnd, tree.UnknownAttribute, entry + "/interval", 4, "operation"},
		{"no key", yaml + "  - interval: 100", tree.MissingElement, list, 4, "stamp-session-id"},
		{"entry twice", yaml + "  - stamp-session-id: 7\n  - stamp-session-id: 7", tree.BadElement, entry, 5, "twice"},
		{"value for a container", "stamp:\n stamp-session-sender: 1", tree.BadElement, sender, 2, "value"},
		{"state", "\nstamp-state: {}", tree.InvalidValue, "/stamp-state", 2, "state"},
		{"bad JSON", json + `"interval" 100` + jsonEnd, tree.MalformedMessage, "/", 4, "JSON"},
		{"bad XML", xml + "<interval>100</repeat>" + xmlEnd, tree.MalformedMessage, "/", 4, "XML"},
		{"bad YAML", yaml + "  - @", tree.MalformedMessage, "/", 4, "YAML"},
		{"bad UTF-8", yaml + "\xff", tree.MalformedMessage, "/", 4, "UTF-8"},
		{"DTD", "\n<!DOCTYPE stamp>\n<stamp/>", tree.MalformedMessage, "/", 2, "DTD"},
		{"too deep", strings.Repeat("<a>", doc.MaxDepth+1), tree.TooBig, "/", 1, "nested"},
		{"empty", "", tree.MalformedMessage, "/", 1, "empty"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			_, err := doc.ParseFile([]byte(tt.text))
			e, ok := errors.AsType[*tree.Error](err)
			if !ok {
				t.Fatalf("got %v, want a refusal", err)
			}
			if e.Tag != tt.tag || e.Path.String() != tt.path || e.Line != tt.line || !strings.Contains(e.Message, tt.says) {
				t.Errorf("got %s on line %d: %v\nwant %s on line %d: %s: ...%s...", e.Tag, e.Line, e, tt.tag, tt.line, tt.path, tt.says)
			}
		})
	}
}

func TestRefusalDoesNotQuoteSecret(t *testing.T) {
	for _, keyString := range []string{"{hexadecimal-string: hunter2}", "{hunter2: x}", "{keystring: *hunter2 }", "hunter2"} {
		_, err := doc.ParseFile([]byte("key-chains: {key-chain: [{name: a, key: [{key-id: 1, key-string: " + keyString + "}]}]}"))
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want a refusal without the key", keyString, err)
		}
	}
}
