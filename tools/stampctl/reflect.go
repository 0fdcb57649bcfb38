package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/standalone"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A reflector looks for news once in announceInterval, and names at most
// maxAnnounced new senders each time.
const (
	announceInterval = 250 * time.Millisecond
	maxAnnounced     = 10
)

type reflectFlags struct {
	peerFlags
	stateless      bool
	senderPrefixes []string
	returnPrefixes []string
	allowSRv6      bool
	allowMPLS      bool
	fastPath       []string
}

func reflectCommand(out *screen) *cobra.Command {
	var flags reflectFlags
	c := &cobra.Command{
		Use:     "reflect [[ADDRESS:]PORT]",
		Short:   "Answer probes until Ctrl-C, without a daemon",
		Args:    cobra.MaximumNArgs(1),
		Example: "  sudo stampctl reflect\n  stampctl reflect 8620 --allowed-sender-prefix 192.0.2.0/24",
		RunE: func(cmd *cobra.Command, args []string) error {
			host, port := listenAddress(args)
			return runReflector(cmd.Context(), out, &flags, host, port)
		},
	}
	f := c.Flags()
	flags.add(f)
	f.BoolVar(&flags.stateless, "stateless", false, "copy the sender's sequence numbers")
	f.StringSliceVar(&flags.senderPrefixes, "allowed-sender-prefix", nil, "answer only this `LIST` of prefixes")
	f.StringSliceVar(&flags.returnPrefixes, "allowed-return-prefix", nil,
		"allow return paths in this `LIST` of prefixes")
	f.BoolVar(&flags.allowSRv6, "allow-srv6", false, "follow SRv6 return paths")
	f.BoolVar(&flags.allowMPLS, "allow-mpls", false, "follow MPLS return paths")
	f.StringSliceVar(&flags.fastPath, "fast-path", nil, "reflect in the kernel on this `LIST` of interfaces")
	return c
}

// listenAddress reads the optional argument, in which a bare number is a port.
func listenAddress(args []string) (host, port string) {
	if len(args) == 0 {
		return "", stampPort
	}
	host, port = splitPort(args[0])
	if _, err := strconv.Atoi(host); err == nil {
		return "", host
	}
	return host, port
}

// runReflector reflects until the context ends, and then prints the counters.
func runReflector(ctx context.Context, out *screen, flags *reflectFlags, host, port string) error {
	config, err := flags.reflectorConfig(host, port)
	if err != nil {
		return err
	}
	instance, err := startStandalone(config, nil)
	if err != nil {
		return err
	}
	defer instance.Close()
	if !out.json {
		out.printf("Reflecting on UDP port %s, %s. Ctrl-C ends it.\n", port, flags.mode())
		announce(ctx, out, instance)
	}
	<-ctx.Done()
	state, err := parseNode(instance.State())
	if err != nil {
		return err
	}
	return printReflector(out, state.at("stamp-session-refl-state"))
}

func (f *reflectFlags) mode() string {
	if f.stateless {
		return "stateless"
	}
	return "stateful"
}

func (f *reflectFlags) reflectorConfig(host, port string) (node, error) {
	address, err := ownAddress(host)
	if err != nil {
		return nil, err
	}
	config, err := f.config("reflector", node{
		"session-index":         1,
		"reflector-ip":          address,
		"reflector-udp-port":    port,
		"allowed-sender-prefix": f.senderPrefixes,
		"return-path-policy": node{
			"allowed-prefix": f.returnPrefixes,
			"allow-srv6":     f.allowSRv6,
			"allow-mpls":     f.allowMPLS,
		},
	})
	if err != nil {
		return nil, err
	}
	config.put("stamp/stamp-session-reflector/reflector-mode-state", f.mode())
	config.put("stamp/stamp-session-reflector/fast-path/interface", f.fastPath)
	return config, nil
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
	}
	if err != nil {
		return "", err
	}
	defer conn.Close()
	address, _, err := net.SplitHostPort(conn.LocalAddr().String())
	return address, err
}

// announce prints new senders and troubles, a few at a time, until the context ends.
func announce(ctx context.Context, out *screen, instance *standalone.Instance) {
	for name, err := range instance.Reflector().FastPath {
		if err != nil {
			out.wrap(yellow, "No fast path on %s: %v", name, err)
		}
	}
	var newest uint32  // the index of the last flow that has been printed
	var trouble string // the last that has been printed
	tick := time.Tick(announceInterval)
	for {
		select {
		case <-ctx.Done():
			out.printf("\n")
			return
		case <-tick:
		}
		for _, index := range lastN(instance.FlowIndexes(), maxAnnounced) {
			if f, ok := instance.Flow(index); ok && index > newest {
				out.printf("New sender %s, SSID %d\n", f.Sender, f.SSID)
				newest = index
			}
		}
		if t := instance.Reflector().Trouble.Text; t != trouble {
			trouble = t
			out.wrap(yellow, "%s", human.Printable(t))
		}
	}
}
