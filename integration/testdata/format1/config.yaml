# What config.db beside this file holds. The folder is a state directory of
# storage format 1, and must open unchanged in every later release.
key-chains:
  key-chain:
    - name: fixture keys
      accept-tolerance: {duration: 5}
      key:
        - {key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: not a secret}}
        - key-id: 2
          crypto-algorithm: hmac-sha-256
          key-string: {hexadecimal-string: "00:ff:10"}
          lifetime: {send-accept-lifetime: {start-date-time: "2020-01-01T00:00:00Z", duration: 60}}
stamp:
  stamp-session-reflector:
    reflector-mode-state: stateful
    ref-wait: 60
    reflector-test-session:
      - session-index: 1
        security: {key-chain: fixture keys}
        allowed-sender-prefix: [127.0.0.0/8, "::1/128"]
        return-path-policy: {allowed-prefix: ["2001:db8::/32"], allow-srv6: true}
  stamp-session-sender:
    sender-test-session:
      - stamp-session-id: 1
        name: Zürich
        session-reflector-ip: 127.0.0.1
        number-of-packets: 5
        interval: 5000
        first-percentile: 50.5
        security: {key-chain: fixture keys}
        liveness: {enable: true}
        delay-bin-bound: [1000, 1000000]
        threshold: [{metric: loss-ratio, direction: two-way, raise: 1.5, clear: 0}]
      - stamp-session-id: 2
        test-session-enable: false
        session-reflector-ip: "2001:db8::2"
        number-of-packets: forever
        return-path: {srv6-segment: [{index: 1, sid: "2001:db8::a"}]}
