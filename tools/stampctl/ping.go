package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/standalone"
)

var pingRanks = [3]string{"50", "95", "99"}

func pingCommand(out *screen) *cobra.Command {
	p := &pinger{out: out, histogram: histogram{}}
	c := &cobra.Command{
		Use: "ping HOST[:PORT]", Short: "Measure the path to a reflector, without a daemon", Args: cobra.ExactArgs(1),
		Example: "  stampctl ping -c 100 -i 10ms --tlv all router.example",
		RunE: func(cmd *cobra.Command, args []string) error {
			host, port := splitPort(args[0])
			addr, err := p.resolve(cmd.Context(), host)
			if err != nil {
				return err
			}
			session, err := p.session(addr, port, cmd.Flags().Changed("reply-dscp"))
			if err != nil {
				return err
			}
			config, err := p.config("sender", session)
			if err != nil {
				return err
			}
			p.peer = net.JoinHostPort(addr.String(), port)
			return p.run(cmd.Context(), config)
		},
	}
	p.add(c.Flags())
	c.MarkFlagsMutuallyExclusive("ipv4", "ipv6")
	c.MarkFlagsMutuallyExclusive("same-link", "no-reply")
	_ = c.RegisterFlagCompletionFunc("tlv", cobra.FixedCompletions(append([]string{"all"}, pingTLVs...), cobra.ShellCompDirectiveNoFileComp))
	return c
}

type pinger struct {
	pingFlags
	out  *screen
	peer string

	mu            sync.Mutex // guards the rest, and stateful
	histogram     histogram
	held, slowest time.Duration
	holding       bool
}

func start(config node, onEvent func(*dataplane.Event)) (*standalone.Instance, error) {
	text, err := json.Marshal(config)
	if err != nil {
		return nil, err
	}
	return standalone.Start(text, onEvent)
}

func (p *pinger) run(ctx context.Context, config node) error {
	// A terminal that blocks costs lines, and never probes or figures.
	events, finished := make(chan dataplane.Event, 1<<14), make(chan struct{})
	finish := sync.OnceFunc(func() { close(finished) })
	instance, err := start(config, func(e *dataplane.Event) {
		if p.record(e); e.Kind == dataplane.Finished {
			finish()
		} else if e.Kind != dataplane.Sent && len(events) < cap(events) {
			events <- *e
		}
	})
	if err != nil {
		return err
	}
	defer instance.Close()
	if !p.out.json {
		p.out.printf("STAMP to %s, a probe each %s\n", p.peer, time.Duration(p.interval))
	}
	var giveUp <-chan time.Time
	for interrupt := ctx.Done(); ; {
		select {
		case e := <-events:
			p.printEvent(&e)
			continue
		case <-interrupt:
			p.mu.Lock()
			interrupt, giveUp = nil, time.After(2*p.slowest+100*time.Millisecond)
			p.mu.Unlock()
			_ = instance.Stop(p.ssid) // the session exists
			continue
		case <-giveUp:
		case <-finished:
		}
		for range len(events) {
			p.printEvent(new(<-events))
		}
		return p.summarize(instance.State())
	}
}

func (p *pinger) printEvent(e *dataplane.Event) {
	r, line := &e.Reply, ""
	switch e.Kind {
	case dataplane.Answered, dataplane.Late, dataplane.Duplicate:
		line = fmt.Sprintf("%d bytes: seq=%d ttl=%d ", r.Size, e.Probe, r.TTL)
		if r.Validity == dataplane.Valid {
			line += fmt.Sprintf("rtt=%s forward=%s backward=%s", humanDuration(r.Forward+r.Backward), humanDuration(r.Forward), humanDuration(r.Backward))
		} else {
			line += "with unusable timestamps"
		}
		if e.Kind != dataplane.Answered {
			line += p.out.paint(yellow, map[bool]string{true: " (late)", false: " (duplicate)"}[e.Kind == dataplane.Late])
		}
	case dataplane.Lost:
		line = p.out.paint(red, fmt.Sprintf("no reply: seq=%d", e.Probe))
	case dataplane.Trouble:
		if !p.quiet && !p.out.json {
			p.out.wrap(yellow, "%s", printable(e.Err.Error()))
		}
	default:
	}
	if line != "" && !p.quiet && !p.out.json {
		p.out.printf("%s\n", line)
	}
}

// record holds a delay back until the next reply, whose follow-up may correct it.
func (p *pinger) record(e *dataplane.Event) {
	if e.Kind != dataplane.Answered {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	r := &e.Reply
	// Only a number of its own shows that the reflector is stateful.
	p.stateful = p.stateful || r.Seq != uint32(e.Probe)
	if r.HasCorrection {
		p.held -= r.Correction
	}
	if p.release(); r.Validity == dataplane.Valid {
		p.held, p.holding = r.Forward+r.Backward, true
		p.slowest = max(p.slowest, p.held)
	}
}

func (p *pinger) release() {
	if p.holding {
		p.histogram.add(p.held)
	}
	p.holding = false
}

func (p *pinger) summarize(state []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.release()
	all, err := parseNode(state)
	if err != nil {
		return err
	}
	session := all.list("stamp-session-sender-state/test-session-state")[0]
	stats := session.at("current-stats")
	if stats == nil {
		stats = node{"sent-packets": json.Number("0"), "rcv-packets": json.Number("0"), "two-way-loss": map[string]any{}}
	}
	lost := stats.count("two-way-loss/loss-count")
	unsure := !p.stateful && lost > 0
	if unsure {
		delete(stats, "one-way-loss-near-end")
		delete(stats, "one-way-loss-far-end")
		stats["undetermined-loss-count"] = stats.value("two-way-loss/loss-count")
	}
	if session.has("last-error") {
		stats["last-error"] = session["last-error"]
	}
	failed := stats.count("rcv-packets") == 0 && (!p.noReply || stats.count("sent-packets") == 0)
	if p.out.json {
		err = p.out.printJSON(stats)
	} else {
		p.printSummary(stats, failed, unsure)
	}
	if err == nil && failed {
		return errSilent
	}
	return err
}

func (p *pinger) printSummary(stats node, failed, unsure bool) {
	out := p.out
	out.printf("\n%s\n", out.paint(bold, "--- "+p.peer+" ---"))
	if printStats(out, stats, pingRanks); failed {
		out.printf("\n")
		out.wrap(red, "%s", p.diagnose(stats))
		return
	}
	if lines := p.histogram.draw(out); lines != nil {
		out.printf("\n")
		out.printLines(lines)
	}
	if printWarnings(out, stats); unsure {
		out.wrap(yellow, "The loss has no direction: the reflector is stateless, or no probe was lost on the way to it. If it is stateful, say so with --stateful.")
	}
}

// diagnose names the likely causes when nothing has answered.
func (p *pinger) diagnose(stats node) string {
	cause := stats.text("last-error")
	switch {
	case strings.Contains(cause, "port unreachable"):
		return "Nothing listens on " + p.peer + ". Start a reflector there (stampctl reflect), or check the port."
	case cause != "":
		return "Nothing answered: " + cause + "."
	case stats.count("late-packets") > 0:
		return "Every reply came too late. Raise --loss-timeout."
	}
	return "Nothing answered. Likely causes: the host is down; a firewall drops UDP to " + p.peer +
		"; no entry of the reflector matches this sender or SSID; or the two ends differ in authentication (--key-file)."
}
