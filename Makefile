VERSION ?= 0.1.0$(addprefix +g,$(shell git rev-parse --short HEAD 2>/dev/null))
FUZZTIME ?= 2m
PREFIX ?= /usr/local
ARCHES ?= amd64 arm64
# One set of flags for all tools, so that they share what Go has compiled.
export CGO_ENABLED = 0
export GOFLAGS += -trimpath
GOBUILD = go build -ldflags '-s -w -X main.version=$(VERSION)'
COMMANDS = ./server/cmd/stampd ./tools/stampctl
# A module of its own, which keeps apidiff out of the product's dependencies.
COMPAT = tools/compat
PROTO = agent/internal/history/pb
# The race detector needs a C compiler.
RACE = $(if $(shell command -v gcc),-race)
LINT_VERSION = v2.15.0
LINT = .tools/golangci-lint-$(LINT_VERSION)
DEBIAN_PACKAGES = gcc libc6-dev iproute2 nftables ethtool tshark libyang2-tools python3-scapy flake8 \
	python3-ncclient yangcli openssh-client prometheus systemd tmux git make \
	ansible python3-xmltodict libnetconf2-dev libyang2-dev libssh-dev protobuf-compiler chromium poppler-utils

.PHONY: build install package demo test soak fuzz bench bpf proto lint compat compat-added compat-baseline generate check-generated deps clean

build:
	$(GOBUILD) -o bin/ $(COMMANDS)

install: build
	tools/packaging/install.sh bin "$(PREFIX)" "$(DESTDIR)"

package: build
	set -e; for arch in $(ARCHES); do \
		GOOS=linux GOARCH=$$arch $(GOBUILD) -o dist/$$arch/ $(COMMANDS); \
		tools/packaging/package.sh $(VERSION) $$arch; \
		rm -r dist/$$arch; \
	done

demo: build
	@tools/demo.sh

test:
	@$(if $(RACE),,echo "gcc is missing, so the tests run without the race detector")
	CGO_ENABLED=$(if $(RACE),1,0) go test $(RACE) -count=1 -parallel 4 -timeout 15m ./...
	go -C $(COMPAT) test -count=1 ./...

lint: $(LINT)
	go vet ./...
	go -C $(COMPAT) vet ./...
	GOOS=darwin GOARCH=arm64 go build -o /dev/null ./tools/stampctl
	$(LINT) run
	cd $(COMPAT) && $(CURDIR)/$(LINT) run
	flake8 --max-line-length 100 $(shell git ls-files '*.py')
	go run ./tools/internal/plain .

# See docs/compatibility.md. PARTS may name some of go, flags, yang, json and metrics.
compat: build
	go -C $(COMPAT) run . $(PARTS)

compat-added: build
	go -C $(COMPAT) run . -added $(PARTS)

compat-baseline: build
	go -C $(COMPAT) run . -write $(PARTS)

$(LINT):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv .tools/golangci-lint $@

generate:
	go generate ./...

# The object and its Go types are committed, so only a change of the C needs clang, llvm and libbpf-dev.
bpf:
	dataplane/internal/fastpath/generate.sh

# The result is committed, so only a change of the history's format needs protoc.
proto:
	protoc --plugin="$$(go tool -n protoc-gen-go)" --go_out=paths=source_relative:. $(PROTO)/history.proto
	sed -i '/^\/\/.*protoc  /d' $(PROTO)/history.pb.go

bench:
	go test -run '^$$' -bench . -benchtime 1x -timeout 30m ./integration

soak:
	go test -count=1 -v -timeout 30m -run 'TestKill|TestSoak' ./integration -soak

# A finding lands in the package's testdata/fuzz, where it is a test from then on.
fuzz:
	set -e; grep -rH --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 200x $$(dirname $$file); \
	done

check-generated: generate proto
	git diff --exit-code --stat -- gen $(PROTO)

# The outside tools that the tests use, on Debian or Ubuntu. It needs root.
deps:
	apt-get update -qq
	DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(DEBIAN_PACKAGES)
	go mod download
	go -C $(COMPAT) mod download

clean:
	rm -rf bin dist .tools
