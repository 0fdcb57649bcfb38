package agent

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

// Change is an edit of the configuration. What it sets must be valid under the
// YANG model.
type Change struct {
	// Set has all the leaves that are outside any list, and the whole of each
	// list entry that is new or has changed.
	Set *gen.Device
	// The keys of the list entries that are gone:
	DeletedTests, DeletedEntries []uint32
	DeletedChains                []string
}

// ConfigError is why a list entry was refused.
type ConfigError struct {
	List, Key string // as in the YANG model
	Err       error
}

func (e *ConfigError) Error() string { return fmt.Sprintf("%s %s: %v", e.List, e.Key, e.Err) }
func (e *ConfigError) Unwrap() error { return e.Err }

func testError(id uint16, err error) error {
	return &ConfigError{"sender-test-session", strconv.Itoa(int(id)), err}
}

func entryError(index uint32, err error) error {
	return &ConfigError{"reflector-test-session", strconv.FormatUint(uint64(index), 10), err}
}

// Check reports what is wrong with a whole configuration on any host, beyond
// what the YANG model can express.
func Check(device *gen.Device) error {
	_, err := newConfig().with(Change{Set: device})
	return err
}

// A config is the configuration in the agent's own terms. It is never
// modified, and shares what an edit has not touched with its predecessor.
type config struct {
	senderEnabled, reflectorEnabled bool
	tests                           map[uint16]*testSpec
	entries                         map[uint32]*dataplane.Entry
	hardwareTimestamps              []string
	reflectorAddresses              map[netip.Addr]uint32 // that entries name, and the first to do so
	chains                          map[string]*dataplane.KeyChain
	reflector                       dataplane.ReflectorConfig // with its entries only if enabled
}

func newConfig() config {
	return config{tests: map[uint16]*testSpec{}, entries: map[uint32]*dataplane.Entry{}, chains: map[string]*dataplane.KeyChain{}}
}

func (c config) enables(t *testSpec) bool { return c.senderEnabled && t.enabled }

func (c config) with(change Change) (config, error) {
	sender, reflector := change.Set.GetStamp().GetStampSessionSender(), change.Set.GetStamp().GetStampSessionReflector()
	c.senderEnabled, c.reflectorEnabled = sender.GetSenderEnable(), reflector.GetReflectorEnable()
	c.hardwareTimestamps = change.Set.GetStamp().GetHardwareTimestamps().GetInterface()
	c.tests, c.entries = maps.Clone(c.tests), maps.Clone(c.entries)
	for _, id := range change.DeletedTests {
		delete(c.tests, uint16(id))
	}
	for _, index := range change.DeletedEntries {
		delete(c.entries, index)
	}
	if sender != nil {
		for _, id := range slices.Sorted(maps.Keys(sender.SenderTestSession)) {
			spec, err := newTestSpec(sender.SenderTestSession[id])
			if err != nil {
				return c, testError(uint16(id), err)
			}
			c.tests[uint16(id)] = spec
		}
	}
	if reflector != nil {
		for _, index := range slices.Sorted(maps.Keys(reflector.ReflectorTestSession)) {
			entry, err := newEntry(reflector.ReflectorTestSession[index])
			if err != nil {
				return c, entryError(index, err)
			}
			c.entries[index] = entry
		}
	}
	if err := cmp.Or(c.setChains(change), c.checkTotals()); err != nil {
		return c, err
	}
	err := c.setReflector(reflector)
	return c, err
}

// Limits on all sessions together, which keep a slip from taking the host's
// processors or memory.
const (
	maxProbeRate = 1_000_000 // a second
	maxHistory   = 2_000_000 // intervals, of about 700 bytes
)

func (c *config) checkTotals() error {
	rate, history := 0.0, 0
	for _, spec := range c.tests {
		if history += spec.historySize; c.enables(spec) {
			rate += float64(time.Second) / float64(spec.test.Interval)
		}
	}
	switch {
	case rate > maxProbeRate+0.5:
		return fmt.Errorf("the sessions would send %.0f probes a second, and the limit is %d; raise their intervals", rate, maxProbeRate)
	case history > maxHistory:
		return fmt.Errorf("the sessions would keep %d intervals, and the limit is %d; lower history-size", history, maxHistory)
	}
	return nil
}

func (c *config) setChains(change Change) (err error) {
	c.chains = maps.Clone(c.chains)
	for _, name := range change.DeletedChains {
		delete(c.chains, name)
	}
	if set := change.Set.GetKeyChains(); set != nil {
		for _, name := range slices.Sorted(maps.Keys(set.KeyChain)) {
			if c.chains[name], err = newKeyChain(set.KeyChain[name]); err != nil {
				return &ConfigError{"key-chain", name, err}
			}
		}
	}
	return c.resolveKeys()
}

func seconds[T uint8 | uint16 | uint32](n T) time.Duration { return time.Duration(n) * time.Second }

func format(f gen.E_IETFStamp_TimestampFormat) stamp.Format {
	if f == gen.IETFStamp_TimestampFormat_ptp_format {
		return stamp.PTP
	}
	return stamp.NTP
}

func timescale(f gen.E_IETFStamp_TimestampFormat, taiOffset *uint8) dataplane.Timescale {
	t := dataplane.Timescale{Format: format(f)}
	if taiOffset != nil {
		t.TAIOffset, t.FixedTAI = seconds(*taiOffset), true
	}
	return t
}

var dialects = map[gen.E_StampdExtensions_Dialect]stamp.Dialect{
	gen.StampdExtensions_Dialect_rfc8972:  stamp.RFC8972,
	gen.StampdExtensions_Dialect_draft_07: stamp.Draft07,
	gen.StampdExtensions_Dialect_draft_03: stamp.Draft03,
	gen.StampdExtensions_Dialect_none:     stamp.NoTLVs,
}
