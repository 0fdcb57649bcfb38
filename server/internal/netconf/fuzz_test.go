package netconf

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

func FuzzFraming(f *testing.F) {
	f.Add([]byte("\n#4\n<rpc\n#2\n/>\n##\n\n\n#1\nx\n##\n"), true)
	f.Add([]byte(" <rpc/>]]>]]>\n<a>]]></a>]]>]]>"), false)
	anyLength := func(int) error { return nil }
	f.Fuzz(func(t *testing.T, stream []byte, chunked bool) {
		for in := bufio.NewReaderSize(bytes.NewReader(stream), 16); ; {
			message, err := readMessage(in, chunked, anyLength)
			if err != nil || len(message) == 0 {
				return
			}
			var framed bytes.Buffer
			out := framer{w: &framed, chunked: true}
			_, err = out.Write(message)
			err = errors.Join(err, out.end())
			if again, err2 := readMessage(bufio.NewReader(&framed), true, anyLength); err != nil || err2 != nil || !bytes.Equal(again, message) {
				t.Fatalf("%q comes back as %q (%v, %v)", message, again, err, err2)
			}
		}
	})
}

const someConfig = `<stamp><stamp-session-sender><sender-test-session><stamp-session-id>1</stamp-session-id><name>a&amp;b</name>
	<session-reflector-ip>::1</session-reflector-ip><delay-bin-bound>5</delay-bin-bound></sender-test-session></stamp-session-sender></stamp>
	<key-chains><key-chain><name>k</name><key><key-id>1</key-id><crypto-algorithm>hmac-sha-256</crypto-algorithm>
	<key-string><keystring>hush-hush</keystring></key-string></key></key-chain></key-chains>`

// FuzzOperation takes edits, filters and the policies of subscriptions. Whatever
// comes of them, the reply is well-formed XML without the stored key.
func FuzzOperation(f *testing.F) {
	for _, operation := range []string{
		"<edit-config><config>" + someConfig + "</config></edit-config>",
		`<edit-config><config><stamp operation="replace"><stamp-session-sender operation="delete"/></stamp></config></edit-config>`,
		"<get><filter><stamp><stamp-session-sender><sender-test-session><stamp-session-id>1</stamp-session-id><ttl/>" +
			"</sender-test-session></stamp-session-sender></stamp><key-chains/></filter><with-defaults>report-all-tagged</with-defaults></get>",
		`<get><filter type="xpath" xmlns:s="urn:ietf:params:xml:ns:yang:ietf-stamp" select="/s:stamp//*[name='a' or count(../*) > 1]|//key"/></get>`,
		"<establish-subscription><datastore>ds:running</datastore><datastore-xpath-filter>/stamp</datastore-xpath-filter>" +
			"<on-change><dampening-period>1</dampening-period><excluded-change>create</excluded-change></on-change></establish-subscription>",
		onChangeRequest("operational", "//test-session-state[name='a'][1]/history-stats[../session-index=//ttl]"),
		onChangeRequest("operational", nested(sessionState, "<name>a</name><history-stats/>")),
	} {
		f.Add([]byte(`<rpc message-id="1" xmlns:x="y" x:z="&lt;">` + operation + "</rpc>"))
	}
	running, err := doc.ParseFile([]byte(someConfig))
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		var result body
		rpc, err := parseRPC(message)
		if err == nil {
			in, editor := &input{Element: rpc.Children[0]}, tree.Edit(running)
			if config := in.Child("config"); config != nil {
				if edit := in.edit(config, tree.Merge); in.err == nil {
					in.note(edit(editor))
				}
			} else if in.Child("datastore") != nil {
				in.readPolicy(&policy{}, true)
			}
			result, err = in.data(tree.Redact(editor.Root()))
		}
		var reply bytes.Buffer
		s := &session{Server: &Server{}, framer: framer{w: &reply}}
		s.xml.Writer = bufio.NewWriter(&s.framer)
		if err := s.reply(rpc, result, err); err != nil {
			t.Fatal(err)
		}
		text := bytes.TrimSuffix(reply.Bytes(), []byte(endOfMessage))
		if bytes.Contains(text, []byte("hush-hush")) && !bytes.Contains(message, []byte("hush")) {
			t.Fatalf("the reply has the key: %s", text)
		}
		for decoder := xml.NewDecoder(bytes.NewReader(text)); ; {
			if _, err := decoder.Token(); errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				t.Fatalf("%v in %s", err, text)
			}
		}
	})
}
