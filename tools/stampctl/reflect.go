package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/standalone"
)

func reflectCommand(out *screen) *cobra.Command {
	var (
		peer                       peerFlags
		stateless, srv6, mpls      bool
		allowed, returns, fastPath []string
	)
	c := &cobra.Command{
		Use: "reflect [[ADDRESS:]PORT]", Short: "Answer probes until Ctrl-C, without a daemon", Args: cobra.MaximumNArgs(1),
		Example: "  sudo stampctl reflect\n  stampctl reflect 8620 --allowed-sender-prefix 192.0.2.0/24",
		RunE: func(cmd *cobra.Command, args []string) error {
			host, port := splitPort(cmp.Or(args...))
			if _, err := strconv.Atoi(host); err == nil {
				host, port = "", host
			}
			address, err := ownAddress(host)
			if err != nil {
				return err
			}
			entry := node{
				"session-index": 1, "reflector-ip": address, "reflector-udp-port": port, "allowed-sender-prefix": allowed,
				"return-path-policy": node{"allowed-prefix": returns, "allow-srv6": srv6, "allow-mpls": mpls},
			}
			config, err := peer.config("reflector", entry)
			if err != nil {
				return err
			}
			mode := map[bool]string{true: "stateless", false: "stateful"}[stateless]
			config.put("stamp/stamp-session-reflector/reflector-mode-state", mode)
			config.put("stamp/stamp-session-reflector/fast-path/interface", fastPath)
			instance, err := start(config, nil)
			if err != nil {
				return err
			}
			defer instance.Close()
			if !out.json {
				out.printf("Reflecting on UDP port %s, %s. Ctrl-C ends it.\n", port, mode)
				announce(cmd.Context(), out, instance)
			}
			<-cmd.Context().Done()
			state, err := parseNode(instance.State())
			if err != nil {
				return err
			}
			return printReflector(out, state.at("stamp-session-refl-state"))
		},
	}
	f := c.Flags()
	peer.add(f)
	f.BoolVar(&stateless, "stateless", false, "copy the sender's sequence numbers")
	f.StringSliceVar(&allowed, "allowed-sender-prefix", nil, "answer only this `LIST` of prefixes")
	f.StringSliceVar(&returns, "allowed-return-prefix", nil, "allow return paths in this `LIST` of prefixes")
	f.BoolVar(&srv6, "allow-srv6", false, "follow SRv6 return paths")
	f.BoolVar(&mpls, "allow-mpls", false, "follow MPLS return paths")
	f.StringSliceVar(&fastPath, "fast-path", nil, "reflect in the kernel on this `LIST` of interfaces")
	return c
}

// ownAddress returns the reflector-ip for a name or an address. The daemon
// accepts one that the host may get later; here that would be a silent mistake.
func ownAddress(host string) (string, error) {
	if host == "" || net.ParseIP(host).IsUnspecified() {
		return "any", nil
	}
	conn, err := net.ListenPacket("udp", net.JoinHostPort(host, "0"))
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return "", fmt.Errorf("%s is not an address of this host", host)
	} else if err != nil {
		return "", err
	}
	defer conn.Close()
	address, _, err := net.SplitHostPort(conn.LocalAddr().String())
	return address, err
}

// announce prints new senders and troubles, a few at a time, until the context ends.
func announce(ctx context.Context, out *screen, instance *standalone.Instance) {
	var newest uint32
	var trouble string
	for name, err := range instance.Reflector().FastPath {
		if err != nil {
			out.wrap(yellow, "No fast path on %s: %v", name, err)
		}
	}
	for tick := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			out.printf("\n")
			return
		case <-tick:
		}
		indexes := instance.FlowIndexes()
		for _, index := range indexes[max(len(indexes)-10, 0):] {
			if f, ok := instance.Flow(index); ok && index > newest {
				out.printf("New sender %s, SSID %d\n", f.Sender, f.SSID)
				newest = index
			}
		}
		if t := instance.Reflector().Trouble.Text; t != trouble {
			trouble = t
			out.wrap(yellow, "%s", printable(t))
		}
	}
}
