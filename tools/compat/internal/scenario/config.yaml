# The daemon's config. writeConfig fills in its variables. Each session is there
# to make some JSON keys or metrics appear.
key-chains:
  key-chain:
    - name: k
      key: [{key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: not-a-secret-at-all}}]
stamp:
  stamp-session-reflector:
    reflector-mode-state: stateful
    # There is no such interface, so the fast path is reported and nothing is attached.
    fast-path: {interface: [no-such-link]}
    reflector-test-session:
      - {session-index: 1, reflector-ip: 127.0.0.1, reflector-udp-port: $reflector, one-way-measurement-interval: 1}
  stamp-session-sender:
    sender-test-session:
      - stamp-session-id: 1
        name: healthy
        sender-ip: 127.0.0.1
        session-reflector-ip: 127.0.0.1
        session-reflector-udp-port: $reflector
        test-session-reflector-mode: stateful
        number-of-packets: forever
        interval: 20000
        measurement-interval: 1
        history-size: 2
        liveness: {enable: true}
        availability: {enable: true}
        delay-bin-bound: [1000000]
        location: {enable: true}
        timestamp-information: {enable: true}
        class-of-service: {enable: true}
        direct-measurement: {enable: true}
        follow-up: {enable: true}
        access-report: {status: available}
      - stamp-session-id: 2
        name: unanswered
        sender-ip: 127.0.0.1
        session-sender-udp-port: $flooded
        session-reflector-ip: 127.0.0.1
        session-reflector-udp-port: $silent
        number-of-packets: forever
        interval: 20000
        measurement-interval: 1
        history-size: 2
        loss-timeout: 200
        threshold: [{metric: loss-ratio, direction: two-way, raise: 1}]
      # One-way statistics at the reflector.
      - {stamp-session-id: 3, $common, session-reflector-udp-port: $reflector, return-path: {control-code: no-reply}}
      # The rare counters. The destination-node is only named in a TLV.
      - {stamp-session-id: 4, $common, session-reflector-udp-port: $reflector, destination-node: 192.0.2.1}
      - {stamp-session-id: 5, $common, session-reflector-udp-port: $echo, return-path: {control-code: same-link}}
      - {stamp-session-id: 6, $common, session-reflector-udp-port: $echo, security: {key-chain: k}}
      - {stamp-session-id: 7, $common, session-reflector-udp-port: $zeroSSID}
      - {stamp-session-id: 8, $common, session-reflector-udp-port: $malformedTLV, location: {enable: true}}
      - {stamp-session-id: 9, $common, session-reflector-udp-port: $failedTLV, location: {enable: true}}
      - {stamp-session-id: 10, $common, session-reflector-udp-port: $missingTLV, location: {enable: true}}
      - stamp-session-id: 11
        name: repeated
        sender-ip: 127.0.0.1
        session-reflector-ip: 127.0.0.1
        session-reflector-udp-port: $reflector
        number-of-packets: 1
        repeat: 1
      - {stamp-session-id: 12, $common, session-reflector-udp-port: $otherSource}
      # Its counter is there from 0, so it need not run.
      - {stamp-session-id: 13, $common, session-reflector-udp-port: $silent, test-session-enable: false, micro-session: {interface: lo, sender-id: 1}}
