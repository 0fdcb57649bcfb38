package doc_test

import (
	"strings"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
)

func TestPrefixOfAnIdentity(t *testing.T) {
	const keyChain = "urn:ietf:params:xml:ns:yang:ietf-key-chain"
	for _, tt := range []struct {
		declaration, text string
		isValid           bool
	}{
		{`xmlns:k="` + keyChain + `"`, "k:hmac-sha-256", true},
		{"", "hmac-sha-256", true},
		{"", "ietf-key-chain:hmac-sha-256", true},
		{"", "key-chain:hmac-sha-256", true},
		{"", "\n  kc:hmac-sha-256\n", true},
		{"", "kc:hmac-sha-999", false},
		{"", "ietf-stamp:hmac-sha-256", false},
		{"", "kc:ietf-key-chain:hmac-sha-256", false},
		{`xmlns:key-chain="urn:ietf:params:xml:ns:yang:ietf-stamp"`, "key-chain:hmac-sha-256", false},
		{`xmlns:key-chain="urn:example"`, "key-chain:hmac-sha-256", false},
	} {
		leaf := "<crypto-algorithm " + tt.declaration + ">" + tt.text + "</crypto-algorithm>"
		config, err := doc.ParseFile([]byte(`<key-chains xmlns="` + keyChain + `"><key-chain><name>k</name>
			<key><key-id>1</key-id>` + leaf + `</key></key-chain></key-chains>`))
		written, _ := doc.RFC7951.Append(nil, config)
		if strings.Contains(string(written), `"ietf-key-chain:hmac-sha-256"`) != tt.isValid || (err == nil) != tt.isValid {
			t.Errorf("%s: got %s, %v", leaf, written, err)
		}
	}
}
