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
  exclusions:
    generated: strict
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
