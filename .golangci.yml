version: "2"
linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - exhaustive
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        dataplane-knows-no-yang:
          files: ["**/dataplane/**"]
          deny:
            - pkg: github.com/stampd/stampd/agent
            - pkg: github.com/stampd/stampd/gen
            - pkg: github.com/stampd/stampd/server
            - pkg: github.com/openconfig
            - pkg: google.golang.org/grpc
        agent-knows-no-protocol:
          files: ["**/agent/**"]
          deny:
            - pkg: github.com/stampd/stampd/server
            - pkg: google.golang.org/grpc
        sender-knows-no-reflector:
          files: ["**/dataplane/internal/sender/**"]
          deny:
            - pkg: github.com/stampd/stampd/dataplane/internal/reflector
            - pkg: github.com/stampd/stampd/dataplane/internal/flowtable
            - pkg: github.com/stampd/stampd/dataplane/internal/fastpath
        reflector-knows-no-sender:
          files: ["**/dataplane/internal/reflector/**", "**/dataplane/internal/flowtable/**"]
          deny:
            - pkg: github.com/stampd/stampd/dataplane/internal/sender
        only-config-knows-ygot:
          files: ["**/agent/internal/measure/**", "**/agent/internal/session/**"]
          deny:
            - pkg: github.com/stampd/stampd/gen
        fakes-are-for-tests:
          files: ["!$test"]
          deny:
            - pkg: github.com/stampd/stampd/agent/internal/fake
            - pkg: github.com/stampd/stampd/dataplane/internal/fake
  exclusions:
    generated: strict
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
