package xpath_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/onchange"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/xpath"
)

const sampleConfig = `
stamp:
  stamp-session-sender:
    sender-enable: true
    sender-test-session:
      - {stamp-session-id: 1, name: a, interval: 100, delay-bin-bound: [1, 2, 10], number-of-packets: forever}
      - {stamp-session-id: 2, name: " b  c\u00e9", dscp-value: 10, liveness: {enable: true}}
      - stamp-session-id: 3
        dscp-value: 10
        interval: 460
        threshold: [{metric: delay-avg, direction: two-way, raise: 2.5}, {metric: loss-ratio, direction: two-way, raise: 1}]
      - {stamp-session-id: 10, name: "2", dscp-value: 46, security: {key-chain: k}}
  stamp-session-reflector:
    reflector-mode-state: stateful
    reflector-test-session: [{session-index: 1}, {session-index: 2, dscp-value: 3}]
`

const sampleKeys = `
key-chains:
  key-chain:
    - {name: j, description: "", key: [{key-id: 1, crypto-algorithm: md5}]}
    - {name: k, key: [{key-id: 2, crypto-algorithm: hmac-sha-256}]}
`

var declared = map[string]string{
	"s":  "urn:ietf:params:xml:ns:yang:ietf-stamp",
	"x":  "urn:stampd:yang:extensions",
	"kc": "urn:ietf:params:xml:ns:yang:ietf-key-chain",
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parseConfig(t testing.TB, text string) *tree.Node {
	t.Helper()
	root, err := doc.ParseFile([]byte(text))
	check(t, err)
	return root
}

func evaluate(text string, root *tree.Node) (string, error) {
	x, err := xpath.Compile(text, declared)
	if err != nil {
		return "", err
	}
	result, err := x.Result(root.Element())
	return strings.Join(result, " "), err
}

func expect(t *testing.T, root *tree.Node, cases [][2]string) {
	t.Helper()
	for _, c := range cases {
		if got, err := evaluate(c[0], root); got != c[1] || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c[0], got, err, c[1])
		}
	}
}

// TestCorners has what the comparison with libxml2 leaves out.
func TestCorners(t *testing.T) {
	expect(t, parseConfig(t, sampleConfig+sampleKeys), [][2]string{
		{"/ietf-stamp:*", "/stamp.0"},
		{"/*", "/stamp.0 /key-chains.0"},
		{"count(//stampd-extensions:name)", "3"},
		{"count(//name)", "5"},
		{"count(//description/text())", "0"},
		{"count(//sender-test-session/(name, interval))", "5"},
		{"count(//namespace::* | //@* | id('a') | //processing-instruction('p'))", "0"},
		{"div div div", "NaN"},
		{"position() + last()", "2"},
		{"string(1 div 3)", "0.3333333333333333"},
		{"string(100000000000 * 100000000000)", "10000000000000000000000"},
		{"string(-0)", "0"},
		{"number('1e3')", "NaN"},
		{"number('-')", "NaN"},
		{"number('Inf')", "NaN"},
		{"round(0.49999999999999994)", "0"},
		{"1 div round(-0.2)", "-Inf"},
		{"ends-with('abc', 'bc')", "true"},
		{"lower-case('AbC')", "abc"},
		{"matches('abc', '^a.')", "true"},
	})
}

func TestYANGFunctions(t *testing.T) {
	expect(t, parseConfig(t, sampleConfig+sampleKeys), [][2]string{
		{"count(//key[current()/stamp])", "2"},
		{"string(deref(//security/key-chain)/../key/key-id)", "2"},
		{"count(deref(//stamp-session-id) | deref(/stamp) | deref(/none))", "0"},
		{"enum-value(//reflector-mode-state)", "0"},
		{"enum-value(//threshold[2]/metric) > enum-value(//threshold[1]/metric)", "true"},
		{"enum-value(//number-of-packets)", "0"},
		{"enum-value(//name)", "NaN"},
		{"bit-is-set(//name, 'a')", "false"},
		{"count(//key[derived-from(crypto-algorithm, 'kc:crypto-algorithm')])", "2"},
		{"derived-from(//crypto-algorithm, 'md5')", "false"},
		{"derived-from-or-self(//crypto-algorithm, 'ietf-key-chain:md5')", "true"},
		{"derived-from-or-self(//name, 'md5')", "false"},
		{"re-match('abc', 'a.')", "false"},
		{"re-match('abc', 'x|a.*')", "true"},
		{"re-match('abc', '^abc$')", "false"},
		{"re-match('^a$', '^a$')", "true"},
		{`re-match('a.b', '[^.]\.[b^]')`, "true"},
		{"re-match('\u00e9\u0663', '\\w[\\d]')", "true"},
		{`re-match('_', '\w')`, "false"},
		{`re-match('\d', '\\d')`, "true"},
		{"re-match('a', //name)", "true"},
	})
}

func TestIdentityEqualsAnySpelling(t *testing.T) {
	var cases [][2]string
	for _, prefix := range []string{"", "kc:", "key-chain:", "ietf-key-chain:"} {
		cases = append(cases,
			[2]string{"sum(//key[crypto-algorithm = '" + prefix + "hmac-sha-256']/key-id)", "2"},
			[2]string{"sum(//key['" + prefix + "hmac-sha-256' != crypto-algorithm]/key-id)", "1"})
	}
	cases = append(cases, [2]string{"//crypto-algorithm = 's:md5'", "false"})
	expect(t, parseConfig(t, sampleKeys), cases)
}

func TestReferencesInState(t *testing.T) {
	root := tree.Build(schema.Get().Root, func(b *tree.Builder) {
		b.Container("yang-library", func(b *tree.Builder) {
			b.List("schema", 2, func(i int, b *tree.Builder) { b.Text("name", fmt.Sprint("s", i)) })
			b.List("datastore", 1, func(_ int, b *tree.Builder) {
				b.Text("name", "ietf-datastores:running")
				b.Text("schema", "s1")
			})
		})
	})
	change := tree.Build(schema.Get().Notifications.Find("netconf-config-change"), func(b *tree.Builder) {
		b.List("edit", 2, func(_ int, b *tree.Builder) { b.Text("target", "/ietf-yang-library:yang-library") })
	})
	expect(t, tree.Root(root.Children()[0], change), [][2]string{
		{"deref(//datastore/schema)", "/yang-library.0/schema.1/name.0"},
		{"deref(//target)", "/yang-library.0"},
		{"count(//edit | //edit)", "2"}, // they have no keys
		{"derived-from(//datastore/name, 'conventional')", "true"},
		{"derived-from(//datastore/name, 'ds:datastore')", "true"},
		{"derived-from(//datastore/name, 'dynamic')", "false"},
	})
}

func TestBitIsSet(t *testing.T) {
	// No module that is served has a leaf of this type.
	flags := &schema.Node{Name: "flags", Kind: schema.Leaf, Parent: schema.Get().Root}
	flags.Meaning.IsBits = true
	root := tree.Root(tree.NewLeaf(flags, schema.Value{Kind: schema.String, Text: "up running"}))
	expect(t, root, [][2]string{{"bit-is-set(flags, 'running')", "true"}, {"bit-is-set(flags, 'run')", "false"}})
}

func TestErrorsNameThePlaceAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "character 1: expected a path or a value, but found the end",
		"//a[b=1]] junk":                `character 9: expected an operator or the end, but found "]"`,
		"/\u00e9 b":                     `character 4: expected an operator or the end, but found "b"`,
		"/a[b":                          `character 5: expected "]", but found the end`,
		"/a/":                           "character 4: expected the name of a node",
		"/a[b='c]":                      "character 6: the string has no closing quote",
		"/a[b==1]":                      `character 6: expected a path or a value, but found "="`,
		"/a[$b]":                        "character 4: there are no variables",
		"/a\x1b":                        `character 3: '\x1b' has no meaning here`,
		"1e3":                           `character 2: expected an operator or the end, but found "e3"`,
		"/no:a":                         `character 2: the prefix "no" is not declared`,
		"/down::a":                      `character 2: there is no axis "down"`,
		"replace(a, b, c)":              `character 1: there is no function "replace"`,
		"a[not()]":                      "character 3: not(): too few arguments",
		"true(1)":                       "true(): too many arguments",
		"count(1)":                      "count(): it needs nodes",
		"a | 'b'":                       `character 3: "|" needs nodes`,
		"'a'[1]":                        `character 4: "[" needs nodes`,
		"string(a)/b":                   `character 10: "/" needs nodes`,
		"derived-from(a, 'kc:mb5')":     `"kc:mb5" is not an identity`,
		"re-match(a, 'a)|(b')":          "a bracket or a backslash too many",
		"re-match(a, '[a-z-[aeio]]')":   "subtraction",
		`re-match(a, '\i')`:             "invalid escape",
		"matches(a, '*')":               "the regular expression is invalid",
		"matches(a, '(abcdef){999}')":   "too large",
		"matches('a', concat('(', ''))": "matches(): the regular expression is invalid",
	} {
		if _, err := evaluate(text, tree.Root()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestWorkIsBounded(t *testing.T) {
	root := parseConfig(t, strings.Replace(sampleConfig, "name: a", "name: "+strings.Repeat("a", 60), 1))
	long := "concat(" + strings.Repeat("/,", 500) + "/)"
	for _, text := range []string{
		strings.Repeat("ancestor-or-self::node()//*[", 4) + long + "=1" + strings.Repeat("]", 4),
		"matches(" + long + ", '(a?){900}b')",
	} {
		if _, err := evaluate(text+" or "+text, root); !errors.Is(err, xpath.ErrTooCostly) {
			t.Errorf("%.60s: got %v", text, err)
		}
	}
	// These would be exponential if the nodes between the steps were not merged.
	expect(t, root, [][2]string{{"count(//sender-test-session" + strings.Repeat("/../*", 100) + ")", "5"}})
}

func FuzzXPath(f *testing.F) {
	for _, text := range []string{
		"/s:stamp//*[name='a' or count(../*) > 1][last()]|//key/(key-id, ..)",
		"(//name)[2]/preceding::*[position() mod 2 = -1 div .5]/text()",
		`//key/*[re-match(., '[\w-]+') and derived-from(deref(.), "kc:md5")][. != //dscp-value]`,
		"substring(translate(/, 'ab', 'c'), enum-value(//metric), sum(//raise))",
	} {
		f.Add(text)
	}
	root := parseConfig(f, sampleConfig+sampleKeys)
	f.Fuzz(func(t *testing.T, text string) {
		x, err := xpath.Compile(text, declared)
		if err != nil || len(text) > schema.MaxStringLength {
			return
		}
		_ = x.CheckOnChange(onchange.Operational) // either answer will do, but not a panic
		isTrue, testErr := x.Test(root.Element())
		selected, selectErr := tree.SelectXPath(root, x)
		if testErr == nil && selectErr == nil && isTrue != (selected != nil) {
			t.Errorf("%q is %v, and selects %v", text, isTrue, selected)
		}
	})
}
