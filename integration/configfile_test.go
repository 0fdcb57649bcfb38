package integration

import (
	"strings"
	"testing"
	"unicode/utf16"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

func TestConfigFileVariantsReadTheSame(t *testing.T) {
	h := loopback(t)
	const json = "{\"ietf-stamp:stamp\": {\"stamp-session-sender\": {\"sender-test-session\": [{\n\"stamp-session-id\": 7,\n" +
		"\"session-reflector-ip\": \"127.0.0.1\", \"test-session-enable\": false,\n\"stampd-extensions:name\": \"Zürich\"}]}}}\n"
	const yaml = "stamp:\n  stamp-session-sender:\n    sender-test-session:\n    - stamp-session-id: 7\n" +
		"      session-reflector-ip: 127.0.0.1\n      test-session-enable: false\n      name: Zürich\n"
	const xml = "<stamp xmlns=\"urn:ietf:params:xml:ns:yang:ietf-stamp\"><stamp-session-sender><sender-test-session>\n" +
		"<stamp-session-id> 7 </stamp-session-id><session-reflector-ip>127.0.0.1</session-reflector-ip>\n" +
		"<test-session-enable>false</test-session-enable><name xmlns=\"urn:stampd:yang:extensions\">Zürich</name>\n" +
		"</sender-test-session></stamp-session-sender></stamp>\n"
	wide := func(text string, first, second int) string {
		var b []byte
		for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
			b = append(b, byte(unit>>first), byte(unit>>second))
		}
		return string(b)
	}
	variants := []string{
		strings.NewReplacer("ietf-stamp:", "", "stampd-extensions:", "").Replace(json), strings.Replace(json, "7", `"7"`, 1),
		`{"ietf-restconf:data": ` + json + "}", "config:\n  " + strings.ReplaceAll(yaml, "\n", "\n  "), strings.Replace(yaml, "7", "'7'", 1),
		strings.Replace(yaml, "false", "False", 1),
		`<?xml version="1.0"?><config>` + xml + "</config>", `<data xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">` + xml + "</data>",
	}
	for _, clean := range []string{json, yaml, xml} {
		variants = append(variants, "\ufeff"+clean, strings.ReplaceAll(clean, "\n", "\r\n"), wide(clean, 0, 8), wide(clean, 8, 0))
	}
	seeded := func(text string) string {
		d := h.start("--config", writeFile(t, "config", text))
		defer d.stop()
		return d.getJSON("/", pb.GetRequest_CONFIG)
	}
	want := seeded(json)
	contains(t, want, "Zürich")
	for _, text := range variants {
		if got := seeded(text); got != want {
			t.Errorf("%q\ngives %s\nwant  %s", text, got, want)
		}
	}
	for text, complaint := range map[string][]string{
		strings.Replace(json, "reflector-ip", "reflektor-ip", 1):      {"bad:3:", "nearest valid name is session-reflector-ip"},
		strings.Replace(yaml, "false", "no", 1):                       {"bad:6:", "true or false"},
		strings.Replace(yaml, "ü", "\xfc", 1):                         {"bad:7:", "UTF-8"},
		"```yaml\n" + yaml:                                            {"bad:1:", "invalid YAML"},
		yaml + "      ttl: *none\n":                                   {"bad:8:", "unknown anchor"},
		yaml + "      ttl: \x1b\n":                                    {"bad:8:", "control characters"},
		"// sessions\n" + json:                                        {"bad:1:", "invalid JSON"},
		yaml + "      name: Bern\n":                                   {"bad:8:", "twice"},
		strings.ReplaceAll(xml, "test-session-enable", "test-enable"): {"bad:3:", "nearest valid name is test-session-enable"},
	} {
		contains(t, h.fail(binary("stampd"), "check", writeFile(t, "bad", text)), complaint...)
	}
}

func TestConfigFileThatIsOdd(t *testing.T) {
	h := loopback(t)
	refusal := func(text string) string { return h.fail(binary("stampd"), "check", writeFile(t, "bad", text)) }
	contains(t, refusal("a: &a "+strings.Repeat("x", 4000)+"\nb: ["+strings.Repeat("*a,", 50_000)+"]"), "bad:1:", "aliases expand")
	contains(t, refusal("a: ["+strings.Repeat("1,", 15<<20)+"]"), "2000000 elements")
	for _, key := range []string{"<hush>", "a</hush>", "a&hush", "<1hush"} {
		if text := refusal("<key-string><keystring>" + key + "</keystring></key-string>"); strings.Contains(text, "hush") {
			t.Errorf("the error has a part of the key: %s", text)
		}
	}
}
