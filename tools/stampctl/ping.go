package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/standalone"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

const (
	// maxUnprinted is how many events may wait for the terminal.
	maxUnprinted = 1 << 14
	// After Ctrl-C, ping waits for the replies in flight: twice the slowest round
	// trip so far, and interruptGrace on top.
	interruptGrace = 100 * time.Millisecond
)

func pingCommand(out *screen) *cobra.Command {
	p := &pinger{out: out, histogram: histogram{}}
	c := &cobra.Command{
		Use:     "ping HOST[:PORT]",
		Short:   "Measure the path to a reflector, without a daemon",
		Args:    cobra.ExactArgs(1),
		Example: "  stampctl ping -c 100 -i 10ms --tlv all router.example",
		RunE: func(cmd *cobra.Command, args []string) error {
			p.hasReplyDSCP = cmd.Flags().Changed("reply-dscp")
			p.hasTAIOffset = cmd.Flags().Changed("tai-offset")
			return p.ping(cmd.Context(), args[0])
		},
	}
	p.add(c.Flags())
	c.MarkFlagsMutuallyExclusive("ipv4", "ipv6")
	c.MarkFlagsMutuallyExclusive("same-link", "no-reply")
	tlvChoices := append([]string{"all"}, pingTLVs...)
	_ = c.RegisterFlagCompletionFunc("tlv", cobra.FixedCompletions(tlvChoices, cobra.ShellCompDirectiveNoFileComp))
	formats := []string{ntpFormat, ptpFormat}
	_ = c.RegisterFlagCompletionFunc("peer-timestamp-format", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp))
	return c
}

// A pinger is one run of ping.
type pinger struct {
	pingFlags
	out    *screen
	target netip.Addr
	peer   string // the target as ADDRESS:PORT

	mu             sync.Mutex // guards the rest, which record writes on the agent's goroutine
	histogram      histogram
	slowest        time.Duration // the longest round trip so far
	provedStateful bool          // a reply has shown that the reflector is stateful
	otherSources   otherSources
	lastTrouble    error
	lastICMP       *dataplane.ICMPError
	// The last round trip is held back from the histogram until the next reply,
	// whose Follow-Up TLV may correct it.
	held    time.Duration
	holding bool
}

func (p *pinger) ping(ctx context.Context, destination string) error {
	host, port := splitPort(destination)
	addr, err := p.resolve(ctx, host, port)
	if err != nil {
		return err
	}
	session, err := p.session(addr, port)
	if err != nil {
		return err
	}
	config, err := p.config("sender", session)
	if err != nil {
		return err
	}
	p.target = addr
	p.peer = net.JoinHostPort(addr.String(), port)
	return p.run(ctx, config)
}

// run carries out the test, with a line for each probe and then the summary.
func (p *pinger) run(ctx context.Context, config node) error {
	events := make(chan dataplane.Event, maxUnprinted)
	finished := make(chan struct{})
	finish := sync.OnceFunc(func() { close(finished) })
	instance, err := startStandalone(config, func(e *dataplane.Event) {
		p.record(e)
		// A terminal that blocks costs lines, and never probes or figures.
		hasRoom := len(events) < cap(events)
		if e.Kind == dataplane.Finished {
			finish()
		} else if e.Kind != dataplane.Sent && hasRoom {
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
	p.printUntilFinished(ctx, instance, events, finished)
	for range len(events) {
		e := <-events
		p.printEvent(&e)
	}
	return p.summarize(instance.State())
}

// printUntilFinished prints events until the test is over. If the context ends
// first, it stops the test, and waits a little for the replies in flight.
func (p *pinger) printUntilFinished(
	ctx context.Context, instance *standalone.Instance, events <-chan dataplane.Event, finished <-chan struct{},
) {
	interrupt := ctx.Done()
	var giveUp <-chan time.Time
	for {
		select {
		case e := <-events:
			p.printEvent(&e)
		case <-interrupt:
			interrupt = nil
			giveUp = time.After(p.patience())
			_ = instance.Stop(p.ssid) // the session exists
		case <-giveUp:
			return
		case <-finished:
			return
		}
	}
}

// patience returns how long a reply that is in flight may take.
func (p *pinger) patience() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return 2*p.slowest + interruptGrace
}

func (p *pinger) printEvent(e *dataplane.Event) {
	if p.quiet || p.out.json {
		return
	}
	switch e.Kind {
	case dataplane.Answered:
		p.out.printf("%s\n", describeReply(e))
	case dataplane.Late:
		p.out.printf("%s%s\n", describeReply(e), p.out.paint(yellow, " (late)"))
	case dataplane.Duplicate:
		p.out.printf("%s%s\n", describeReply(e), p.out.paint(yellow, " (duplicate)"))
	case dataplane.Lost:
		p.out.printf("%s\n", p.out.paint(red, describeLoss(e)))
	case dataplane.Trouble:
		p.out.wrap(yellow, "%s", human.Printable(e.Err.Error()))
	default:
	}
}

func describeLoss(e *dataplane.Event) string {
	text := fmt.Sprintf("no reply: seq=%d", e.Probe)
	if e.LocalDrop {
		text += " (lost in this host's own queue)"
	}
	return text
}

func describeReply(e *dataplane.Event) string {
	r := &e.Reply
	packet := fmt.Sprintf("%d bytes", r.Size)
	if r.OtherSource.IsValid() {
		packet += " from " + r.OtherSource.String()
	}
	packet += fmt.Sprintf(": seq=%d ttl=%d", e.Probe, r.TTL)
	if r.Validity != dataplane.Valid {
		return packet + " with unusable timestamps"
	}
	return fmt.Sprintf("%s rtt=%s forward=%s backward=%s",
		packet, human.Duration(r.Forward+r.Backward), human.Duration(r.Forward), human.Duration(r.Backward))
}

// record notes what the summary needs of an event, beyond the agent's own figures.
func (p *pinger) record(e *dataplane.Event) {
	switch e.Kind {
	case dataplane.Answered:
		p.recordReply(e)
	case dataplane.Trouble:
		p.recordTrouble(e.Err)
	default:
	}
}

func (p *pinger) recordTrouble(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastTrouble = err
	if icmp, ok := errors.AsType[*dataplane.ICMPError](err); ok {
		p.lastICMP = icmp
	}
}

func (p *pinger) recordReply(e *dataplane.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := &e.Reply
	if r.OtherSource.IsValid() {
		p.otherSources.count(r.OtherSource)
	}
	// A stateless reflector copies the probe's sequence number, so a different one
	// shows a stateful reflector.
	if r.Seq != uint32(e.Probe) {
		p.provedStateful = true
	}
	if r.HasCorrection {
		p.held -= r.Correction
	}
	p.countHeld()
	if r.Validity == dataplane.Valid {
		p.held = r.Forward + r.Backward
		p.holding = true
		p.slowest = max(p.slowest, p.held)
	}
}

// countHeld moves the round trip that is held back, if any, to the histogram. The
// caller holds p.mu.
func (p *pinger) countHeld() {
	if p.holding {
		p.histogram.add(p.held)
	}
	p.holding = false
}
