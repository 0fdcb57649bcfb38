#!/bin/sh
# Starts a reflector and a sender on loopback, provisions both over gNMI, and
# shows the measurement for ten seconds. It needs no root.
set -eu
bin=$(dirname "$0")/../bin
tmp=$(mktemp -d)
pids=
cleanup() {
	for pid in $pids; do kill "$pid" 2>/dev/null || true; done
	wait
	rm -rf "$tmp"
}
trap cleanup EXIT
trap 'exit 130' INT TERM HUP

start() {
	"$bin/stampd" --state-dir "$tmp/$1" --gnmi-listen 127.0.0.1:0 --netconf-listen off 2>"$tmp/$1.log" &
	pids="$pids $!"
	until [ -e "$tmp/$1/listen.json" ]; do
		kill -0 $! 2>/dev/null || { cat "$tmp/$1.log"; exit 1; }
		sleep 0.1
	done
}
start reflector
start sender

port=$((20000 + $$ % 10000))
echo "Provisioning a stateful reflector on UDP port $port."
"$bin/stampctl" apply --state-dir "$tmp/reflector" -f - <<END
stamp:
  stamp-session-reflector:
    reflector-mode-state: stateful
    reflector-test-session:
      - {session-index: 1, reflector-ip: 127.0.0.1, reflector-udp-port: $port}
END

echo "Provisioning two sessions, of 100 and of 10 probes a second."
"$bin/stampctl" apply --state-dir "$tmp/sender" -f - <<END
stamp:
  stamp-session-sender:
    sender-test-session:
      - &first
        stamp-session-id: 1
        name: voice
        session-reflector-ip: 127.0.0.1
        session-reflector-udp-port: $port
        test-session-reflector-mode: stateful
        number-of-packets: forever
        interval: 10000
        dscp-value: 46
      - {<<: *first, stamp-session-id: 2, name: best-effort, interval: 100000, dscp-value: 0}
END
echo
sleep 1
"$bin/stampctl" watch --state-dir "$tmp/sender" --count 10
