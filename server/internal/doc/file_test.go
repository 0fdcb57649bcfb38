package doc_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// One config in each syntax, as the protocols would take it too.
const (
	sampleYAML = `stamp:
  stamp-session-sender:
    sender-test-session:
      - stamp-session-id: 7
        name: "Zürich"
        interval: 100000
        test-session-reflector-mode: stateful
        dont-fragment: false
        delay-bin-bound: [1000000,
          5000000]
        liveness: {enable: true}
key-chains:
  key-chain:
    - name: k
      key:
        - key-id: 1
          crypto-algorithm: hmac-sha-256
          key-string:
            keystring: hunter2
          lifetime:
            send-accept-lifetime:
              start-date-time: 2030-01-31T12:00:00Z
`
	sampleJSON = `{"stamp": {"stamp-session-sender": {"sender-test-session": [
  {
    "stamp-session-id": 7,
    "name": "Zürich",
    "interval": "100000",
    "test-session-reflector-mode": "stateful",
    "dont-fragment": "false",
    "delay-bin-bound": ["1000000", "5000000"],
    "liveness": {"enable": true}
  }
]}},
"key-chains": {"key-chain": [{"name": "k", "key": [{
  "key-id": "1",
  "crypto-algorithm": "hmac-sha-256",
  "key-string": {"keystring": "hunter2"},
  "lifetime": {"send-accept-lifetime": {"start-date-time": "2030-01-31T12:00:00Z"}}
}]}]}}
`
	sampleXML = `<?xml version="1.0" encoding="UTF-8"?>
<config>
<stamp xmlns="urn:ietf:params:xml:ns:yang:ietf-stamp"><stamp-session-sender><sender-test-session>
  <stamp-session-id>7</stamp-session-id>
  <name xmlns="">Zürich</name>
  <interval>100000</interval>
  <test-session-reflector-mode>stateful</test-session-reflector-mode>
  <dont-fragment xmlns="">false</dont-fragment>
  <delay-bin-bound xmlns="">1000000</delay-bin-bound><delay-bin-bound xmlns="">5000000</delay-bin-bound>
  <liveness xmlns=""><enable>true</enable></liveness>
</sender-test-session></stamp-session-sender></stamp>
<key-chains><key-chain><name>k</name><key><key-id>1</key-id>
  <crypto-algorithm>hmac-sha-256</crypto-algorithm>
  <key-string><keystring>hunter2</keystring></key-string>
  <lifetime><send-accept-lifetime><start-date-time>2030-01-31T12:00:00Z</start-date-time></send-accept-lifetime></lifetime>
</key></key-chain></key-chains>
</config>
`
	nbsp = "\u00a0"
)

// changed returns a text in which the first of each old part is the new one after it.
func changed(t *testing.T, text string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			t.Fatalf("there is no %q to change", pairs[i])
		}
		text = strings.Replace(text, pairs[i], pairs[i+1], 1)
	}
	return text
}

func checkReadsAsSample(t *testing.T, text string) {
	t.Helper()
	want, _ := doc.ParseFile([]byte(sampleJSON))
	if got, err := doc.ParseFile([]byte(text)); err != nil || !tree.Equal(got, want) {
		written, _ := doc.Plain.Append(nil, got)
		t.Errorf("%s\ngives %s, %v", text, written, err)
	}
}

func TestOnlyFilesTakeLooseValues(t *testing.T) {
	const noon = "2030-01-31T12:00:00Z"
	for _, change := range [][]string{
		{"100000", "100ms"}, {"100000", "0.1 s"}, {"5000000", "5ms"},
		{"stateful", "STATEFUL"}, {"false", "False"}, {"hmac-sha-256", "HMAC-SHA-256"},
		{noon, "2030-01-31 12:00:00Z"}, {noon, "2030-01-31T17:30:00+0530"}, {noon, "2030-01-31 07:00:00 -05"},
	} {
		for _, sample := range []string{sampleYAML, sampleJSON, sampleXML} {
			checkReadsAsSample(t, changed(t, sample, change...))
		}
		inJSON, _ := doc.ParseJSON([]byte(changed(t, sampleJSON, change...)))
		inXML, _ := doc.ParseXML([]byte(changed(t, sampleXML, change...)))
		for _, top := range []*doc.Element{inJSON[0], inXML[0]} {
			_, err := doc.Binder{}.Root(top.Children)
			if e, ok := errors.AsType[*tree.Error](err); !ok || e.Tag != tree.InvalidValue {
				t.Errorf("a protocol gets %v for %s", err, change[1])
			}
		}
	}
}

func TestHarmlessFormsOfAFile(t *testing.T) {
	for _, text := range []string{
		changed(t, sampleYAML, "interval: ", "interval:\t", "5000000]", "5000000,]", "false", "'FALSE' #\ta,"+nbsp),
		strings.ReplaceAll(sampleJSON, "  ", "\t"),
		strings.ReplaceAll(sampleXML, "  ", nbsp+"\t"),
		strings.ReplaceAll(sampleYAML, "\n", "\r"),
		changed(t, sampleXML, "UTF-8", "windows-1252", "ü", "\xfc"),
		changed(t, sampleXML, "UTF-8", "GBK", "ü", "\xa8\xb9"),
		changed(t, sampleXML, "UTF-8", "ISO-8859-1"), // converted, with its declaration left as it was
		changed(t, sampleXML, "<config>", `<config operation="merge">`),
	} {
		checkReadsAsSample(t, text)
	}
}

// Wherever a stray is put, the file reads the same, or the error names it and its line.
func TestStrayInEveryPlace(t *testing.T) {
	for _, sample := range []string{sampleYAML, sampleJSON, sampleXML} {
		want, _ := doc.ParseFile([]byte(sample))
		check := func(at int, text, name string) {
			line := int32(strings.Count(sample[:at], "\n") + 1)
			got, err := doc.ParseFile([]byte(text))
			e, isRefused := errors.AsType[*tree.Error](err)
			isPartOfText := strings.Contains(text, "name: k,") || strings.Contains(text, "hunter2,")
			switch {
			case !isRefused && (isPartOfText || tree.Equal(got, want)):
			case !isRefused || e.Line != line || !strings.Contains(e.Message, name) || strings.Contains(e.Error(), "hunter"):
				t.Errorf("%s in line %d, %q: got %#v", name, line, strings.Split(text, "\n")[line-1], err)
			}
		}
		for i, c := range sample {
			switch {
			case c == ' ':
				check(i, sample[:i]+nbsp+sample[i+1:], "a no-break space")
				check(i, sample[:i]+"\t"+sample[i+1:], "a tab")
			case c == '\n' && sample[i-1] != ',':
				check(i, sample[:i]+","+sample[i:], "a trailing comma")
			}
		}
	}
}

func TestRefusalOfAFileNamesItsCause(t *testing.T) {
	yaml := func(pairs ...string) string { return changed(t, sampleYAML, pairs...) }
	json := func(pairs ...string) string { return changed(t, sampleJSON, pairs...) }
	xml := func(pairs ...string) string { return changed(t, sampleXML, pairs...) }
	const tab, space, comma = "a tab", "a no-break space", "a trailing comma"
	for _, tt := range []struct {
		text string
		line int32
		says string
	}{
		{yaml("        interval", "\tinterval"), 6, tab},
		{yaml("        dont", "    \tdont"), 8, tab},
		{yaml("        liveness", "        \tliveness"), 11, tab},
		{yaml("            keystring", "\t\tkeystring"), 19, tab},
		{yaml("7\n", "7 #\tharmless\n", "        dont", "\tdont"), 8, tab},
		{strings.ReplaceAll(sampleYAML, "  ", "\t"), 2, tab},
		{yaml("100000", "100\t000"), 6, tab},
		{json("Zürich", "Zü\trich"), 4, tab},
		{strings.ReplaceAll(json("hunter2", "hunter2\t"), "  ", "\t"), 15, tab},
		{xml("100000", "100\t000"), 6, tab},

		{yaml("interval: ", "interval:"+nbsp), 6, space},
		{yaml("interval: ", "interval"+nbsp+": "), 6, space},
		{yaml("        dont", "       "+nbsp+"dont"), 8, space},
		{yaml("- stamp", "-"+nbsp+"stamp"), 4, space},
		{yaml("Zürich", "Zü"+nbsp+"rich", "{enable: ", "{enable:"+nbsp), 11, space},
		{yaml("false", "false"+nbsp+"# a comment"), 8, space},
		{yaml("keystring: ", "keystring:"+nbsp), 19, space},
		{yaml("key-string:\n            keystring: ", " keystring:"+nbsp), 17, space},
		{yaml("{enable: true}", "{keystring:"+nbsp+"hunter2}"), 11, space},
		{yaml("100000", "100\u202f000"), 6, space},
		{yaml("interval: ", "interval:\xa0"), 6, space},
		{strings.ReplaceAll(sampleYAML, "  ", nbsp+nbsp), 2, space},
		{json("Zürich", "Zü"+nbsp+"rich", `"dont-fragment": `, `"dont-fragment":`+nbsp), 7, space},
		{json(`"interval"`, `"interval`+nbsp+`"`), 5, space},
		{json(`"keystring": `, `"keystring":`+nbsp), 15, space},
		{nbsp + sampleJSON, 1, space},
		{xml("<liveness ", "<liveness"+nbsp), 10, space},
		{xml("<keystring>", "<keystring"+nbsp+">"), 14, space},
		{xml("100000", "100"+nbsp+"000"), 6, space},

		{yaml("100000", "100000,"), 6, comma},
		{yaml(`"Zürich"`, `"Zürich",`), 5, comma},
		{yaml("true}", "true}, # a comment"), 11, comma},
		{yaml("keystring: hunter2", `keystring: "hunter2",`), 19, comma},
		{yaml("keystring: hunter2", "hexadecimal-string: hunter2,"), 19, comma},
		{json("true}", "true},"), 9, comma},
		{json("  }\n", "  },\n\n"), 10, comma},
		{json(`"5000000"`, `"5000000",`), 8, comma},
		{json(`"hunter2"`, `"hunter2",`), 15, comma},
		{json("}]}]}}", "}]}]}},"), 17, comma},
		{json(`"100000"`, `"100000,"`), 5, comma},
		{strings.ReplaceAll(json("true}", "true},"), "\n", "\r"), 9, comma},
		{xml("100000", "100000,"), 6, comma},
		{xml("</interval>", "</interval>,"), 6, comma},

		{yaml("interval", "inter\u200bval"), 6, "an invisible character"},
		{yaml("interval: ", "interval:\u3000"), 6, "an unusual space"},
		{"```json\n" + sampleJSON + "```\n", 1, "Markdown"},
		{json(`    "interval"`, `// "interval"`), 5, "comments"},
		{json(`"interval"`, "“interval”"), 5, "quote"},
		{json("hunter2", `hunter\2`), 15, "key-string is malformed"},
		{yaml("12:00:00Z", "12:00:00"), 22, "time zone"},
		{yaml("100000", "50us"), 6, "microseconds"},
		{xml("ü", "\xfc"), 5, "convert it to UTF-8"},
		{xml("UTF-8", "klingon", "ü", "\xfc"), 1, "unknown"},
		{xml("UTF-8", "Shift_JIS", "ü", "\xfd"), 5, "not valid Shift_JIS"},
		{xml("<config>", `<config operation="delete">`), 2, "operation delete"},

		// Strays that do no harm get no blame for another mistake.
		{yaml("Zürich", "Zü"+nbsp+"rich,\t", "interval: ", "intervall:\t"), 6, "nearest valid name"},
		{yaml(`"Zürich"`, "a:"+nbsp+"b,", "false", "no"), 8, "true or false"},
		{yaml("Zürich", "Zü"+nbsp+"rich,\t", "hunter2", "@"), 19, "cannot start any token"},
		{strings.ReplaceAll(json("Zürich", "a,]"+nbsp, `"false",`, `"false"`), "  ", "\t"), 8, "invalid character"},
		{xml("Zürich", "Zürich,", ">100000", ">fast"), 6, "a time such as 100ms"},
	} {
		_, err := doc.ParseFile([]byte(tt.text))
		e, ok := errors.AsType[*tree.Error](err)
		switch {
		case !ok:
			t.Errorf("%s\ngives %v, want a refusal", tt.text, err)
		case e.Line != tt.line || !strings.Contains(e.Message, tt.says) || strings.Contains(e.Error(), "hunter"):
			t.Errorf("%s\ngives line %d: %v\nwant line %d: ...%s..., and no key", tt.text, e.Line, e, tt.line, tt.says)
		}
	}
}

func TestLineThatYAMLWouldJoinIsRefused(t *testing.T) {
	for _, c := range [][2]string{
		{"key-chains:\n key-chain:\n - name: paris\n    \u00a0\n", "no-break space"},
		{"key-chains:\n key-chain:\n - name: a\n   key:\n   - key-id: 1\n     crypto-algorithm: hmac-sha-256\n      key-string:SECRET\n", "runs on"},
	} {
		_, err := doc.ParseFile([]byte(c[0]))
		if err == nil || !strings.Contains(err.Error(), c[1]) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q: got %v, want %q", c[0], err, c[1])
		}
	}
}
