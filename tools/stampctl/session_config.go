package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

// configLeaves are those that configOf reads.
var configLeaves = []string{
	"name", "session-reflector-ip", "session-reflector-udp-port", "sender-ip", "outgoing-interface",
	"first-percentile", "second-percentile", "third-percentile", "number-of-packets",
}

func testPath(id uint16) string { return fmt.Sprintf("%s[stamp-session-id=%d]", testsPath, id) }

// fetchConfig returns nil if no session has the ID.
func fetchConfig(ctx context.Context, client pb.GNMIClient, id uint16) (*results.Config, error) {
	entry, err := fetch(ctx, client, testPath(id))
	switch {
	case status.Code(err) == codes.NotFound:
		return nil, nil
	case err != nil:
		return nil, err
	}
	return configOf(entry), nil
}

func fetchConfigs(ctx context.Context, client pb.GNMIClient) (map[uint16]*results.Config, error) {
	entries, err := fetchEntries(ctx, client, testsPath, configLeaves)
	if err != nil {
		return nil, err
	}
	configs := map[uint16]*results.Config{}
	for id, entry := range entries {
		configs[uint16(id)] = configOf(entry)
	}
	return configs, nil
}

func configOf(entry node) *results.Config {
	return &results.Config{
		Name:   entry.rawText("name"),
		Target: configuredTarget(entry),
		Ranks: [3]float64{
			entry.number("first-percentile"),
			entry.number("second-percentile"),
			entry.number("third-percentile"),
		},
		IsContinuous: entry.text("number-of-packets") == "forever",
	}
}

// configuredTarget spells a session's target as the history does.
func configuredTarget(entry node) string {
	address, _ := netip.ParseAddr(entry.rawText("session-reflector-ip")) // the daemon has checked both
	sender, _ := netip.ParseAddr(entry.rawText("sender-ip"))
	if address.Is6() && address.IsLinkLocalUnicast() {
		address = address.WithZone(cmp.Or(address.Zone(), sender.Zone(), entry.rawText("outgoing-interface")))
	}
	return netip.AddrPortFrom(address, uint16(entry.count("session-reflector-udp-port"))).String()
}
