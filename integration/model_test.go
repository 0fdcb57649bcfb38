package integration

import (
	"fmt"
	"testing"
)

func TestModulesAreClean(t *testing.T) {
	t.Parallel()
	if out, ok := yanglint(t, "data"); !ok || out != "" {
		t.Error(out)
	}
}

func TestValidationAgreesWithYanglint(t *testing.T) {
	h := loopback(t)
	d := h.start()
	d.set("/stamp", "{stamp-session-sender: {sender-enable: false}, stamp-session-reflector: {reflector-enable: false}}")
	bare := func(leaves string) string {
		return "{ietf-stamp:stamp: {stamp-session-sender: {sender-test-session: [" + leaves + "]}}}"
	}
	sender := func(leaves string) string {
		return bare("{stamp-session-id: 1, session-reflector-ip: 127.0.0.1, " + leaves + "}")
	}
	entry := func(leaves string) string {
		return "{ietf-stamp:stamp: {stamp-session-reflector: {reflector-test-session: [{session-index: 1, " + leaves + "}]}}}"
	}
	for _, c := range []struct{ config, complaint string }{
		{"{}", ""},
		{sender("interval: 100, number-of-packets: forever, measurement-interval: 5"), ""},
		{sender("repeat: forever, repeat-interval: 3, session-timeout: 1"), ""},
		{sender(`first-percentile: "50.12345", session-sender-udp-port: 862, stampd-extensions:ttl: 1`), ""},
		{entry("stamp-session-id: any, sender-ip: any, sender-udp-port: 32768"), ""},
		{entry("dscp-handling-mode: use-configured-value, dscp-value: 63, stamp-session-id: 0"), ""},
		{sender("interval: 99"), "interval"},
		{sender("interval: 100.5"), "whole number"},
		{sender("dscp-value: 64"), "dscp-value"},
		{sender("number-of-packets: 0"), "number-of-packets"},
		{sender("session-reflector-udp-port: 863"), "862 or 1024..65535"},
		{sender(`first-percentile: "50.123456"`), "at most 5 decimals"},
		{sender(`first-percentile: "100.1"`), "first-percentile"},
		{sender("measurement-interval: 5"), "allowed only when"},
		{sender("number-of-packets: forever, session-timeout: 5"), "allowed only when"},
		{sender("repeat-interval: 5"), "allowed only when"},
		{sender("sender-timestamp-format: ntp"), "ntp-format"},
		{sender("security: {key-chain: nowhere}"), "does not exist"},
		{sender("intervall: 1000"), "the nearest valid name is interval"},
		{sender("ietf-stamp:ttl: 1"), "stampd-extensions"},
		{bare("{stamp-session-id: 1}"), "session-reflector-ip is missing"},
		{bare("{stamp-session-id: 0, session-reflector-ip: 127.0.0.1}"), "1..65535"},
		{bare("{stamp-session-id: 1, session-reflector-ip: 127.0.0.256}"), "127.0.0.256"},
		{bare("{session-reflector-ip: 127.0.0.1}"), "lacks its key"},
		{bare("{stamp-session-id: 1, session-reflector-ip: '::1'}, {stamp-session-id: 1, session-reflector-ip: '::1'}"), "twice"},
		{entry("dscp-value: 5"), "allowed only when"},
		{entry("stamp-session-id: 65536"), "stamp-session-id"},
		{entry("stampd-extensions:allowed-sender-prefix: [10.0.0.0/33]"), "allowed-sender-prefix"},
		{"{ietf-stamp:stamp: {stamp-session-reflector: {ref-wait: 0}}}", "ref-wait"},
		{"{ietf-stamp:stamp-state: {stamp-session-refl-state: {reflector-light-admin-status: true}}}", "state"},
	} {
		file := writeFile(t, "config.json", string(toJSON(c.config)))
		if out, ok := yanglint(t, "config", file); ok != (c.complaint == "") {
			t.Errorf("%s: yanglint disagrees with the table: %s", c.config, out)
		}
		err := d.trySet("/", c.config)
		if (err == nil) != (c.complaint == "") {
			t.Errorf("%s: Set says %v", c.config, err)
		} else if err != nil {
			contains(t, fmt.Sprint(err), c.complaint)
		}
		check(t, d.tryDelete(testConfig(1)))
		check(t, d.tryDelete(entryConfig(1)))
	}
	contains(t, h.run(binary("stampd"), "check", writeFile(t, "good.yaml", sender("interval: 100"))), "valid")
	contains(t, h.fail(binary("stampd"), "check", writeFile(t, "bad.yaml", sender("\n\n interval: 99"))), "bad.yaml:3", "100..")
}
