# The sessions that have filled history/ beside this file, in format 1. Session 1 was
# answered and then refused, and the daemon was stopped once and killed once.
# The JSON files are what stampctl history printed, and later releases must print too.
stamp:
  history: {max-age: 36500d}
  stamp-session-reflector:
    reflector-mode-state: stateful
    reflector-test-session:
      - {session-index: 1, reflector-udp-port: 8620}
  stamp-session-sender:
    sender-test-session:
      - stamp-session-id: 1
        name: with all figures
        session-reflector-ip: 127.0.0.1
        session-reflector-udp-port: 8620
        test-session-reflector-mode: stateful
        number-of-packets: forever
        interval: 20ms
        loss-timeout: 100ms
        measurement-interval: 2s
        liveness: {enable: true}
        availability: {enable: true}
        delay-bin-bound: [10us, 50us]
        threshold:
          - {metric: loss-ratio, direction: two-way, raise: 5}
      - stamp-session-id: 2
        name: short, with TLVs
        session-reflector-ip: "::1"
        session-reflector-udp-port: 8620
        test-session-reflector-mode: stateful
        number-of-packets: 5
        interval: 20ms
        location: {enable: true}
        timestamp-information: {enable: true}
        class-of-service: {enable: true, reply-dscp: 46}
        direct-measurement: {enable: true}
        follow-up: {enable: true}
