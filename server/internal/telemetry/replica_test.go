package telemetry

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/server/internal/schema"
)

// randomConfig returns one of few enough configs that two of them share much.
// They have leaves, containers, leaf-lists, and lists inside lists.
func randomConfig(r *rand.Rand) string {
	some := func(choices ...string) string {
		return strings.Join(slices.DeleteFunc(choices, func(string) bool { return r.IntN(3) == 0 }), ", ")
	}
	either := func(a, b string) string { return []string{a, b}[r.IntN(2)] }
	session := func(id int) string {
		thresholds := some(
			"{metric: delay-avg, direction: two-way}",
			"{metric: loss-ratio, direction: "+either("two-way", "far-end")+"}",
		)
		return fmt.Sprintf("{stamp-session-id: %d, %s}", id, some(
			"interval: "+either("100", "200"),
			"dscp-value: "+either("0", "46"),
			"security: {key-chain: "+either("a", "b")+"}",
			"threshold: ["+thresholds+"]",
		))
	}
	entry := func(index int) string {
		allowed := some("192.0.2.0/24", "198.51.100.0/24")
		return fmt.Sprintf("{session-index: %d, allowed-sender-prefix: [%s]}", index, allowed)
	}
	sender := some(
		"sender-enable: "+either("true", "false"),
		"sender-test-session: ["+some(session(1), session(2), session(10))+"]",
	)
	reflector := some(
		"ref-wait: "+either("60", "90"),
		"reflector-test-session: ["+some(entry(1), entry(2))+"]",
	)
	return "stamp: {" + some("stamp-session-sender: {"+sender+"}", "stamp-session-reflector: {"+reflector+"}") + "}"
}

func TestSubscriberEndsUpWithTheData(t *testing.T) {
	for name, w := range map[string]Watch{
		"sampled":             {Sample: schema.All},
		"suppressed":          {Sample: schema.All, Suppress: true},
		"with heartbeats":     {Sample: schema.All, Suppress: true, Heartbeat: 2500 * time.Millisecond},
		"on change":           {Events: true, Sample: schema.Polled, Suppress: true},
		"sampled, and events": {Events: true, Sample: schema.All},
	} {
		w.Interval = time.Second
		for seed := range uint64(5) {
			t.Run(fmt.Sprintf("%s/seed %d", name, seed), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { followRandomCommits(t, w, seed) })
			})
		}
	}
}

func followRandomCommits(t *testing.T, w Watch, seed uint64) {
	r := rand.New(rand.NewPCG(seed, 0))
	s := newSubscriber(t, randomConfig(r))
	s.run(&w, showConfig, true)
	for step := range 50 {
		for range r.IntN(3) {
			s.commit(randomConfig(r))
		}
		advance(w.Interval)
		want := map[string]string{}
		flatten(want, nil, s.config)
		s.mu.Lock()
		got := maps.Clone(s.replica)
		s.mu.Unlock()
		if !maps.Equal(got, want) {
			t.Fatalf("step %d: the subscriber has\n%v\nwant\n%v", step, got, want)
		}
	}
}
