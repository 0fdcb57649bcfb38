package agent

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

type (
	reflectorConfig = gen.IETFStamp_Stamp_StampSessionReflector
	entryConfig     = gen.IETFStamp_Stamp_StampSessionReflector_ReflectorTestSession
)

func (c *config) setReflector(r *reflectorConfig) error {
	c.reflector = dataplane.ReflectorConfig{
		Stateful: r.GetReflectorModeState() == gen.IETFStamp_SessionReflectorMode_stateful,
		RefWait:  seconds(r.GetRefWait()),
		MaxFlows: int(r.GetMaxFlows()),
	}
	if c.reflectorEnabled {
		c.reflector.FastPath = r.GetFastPath().GetInterface()
	}
	c.reflectorAddresses = map[netip.Addr]uint32{}
	taken := make(map[dataplane.Match]uint32, len(c.entries))
	for _, index := range slices.Sorted(maps.Keys(c.entries)) {
		e := c.entries[index]
		if other, ok := taken[e.Match]; ok {
			return entryError(index, fmt.Errorf("it has the same addresses, ports and SSID as reflector-test-session %d", other))
		}
		taken[e.Match] = index
		if c.reflectorEnabled {
			c.reflector.Entries = append(c.reflector.Entries, e)
			if _, known := c.reflectorAddresses[e.Match.Reflector]; !known && e.Match.Reflector.IsValid() {
				c.reflectorAddresses[e.Match.Reflector] = index
			}
		}
	}
	return nil
}

func newEntry(c *entryConfig) (*dataplane.Entry, error) {
	e := &dataplane.Entry{
		Index:     c.GetSessionIndex(),
		RateLimit: c.GetRateLimit(),
		DSCP:      c.GetDscpValue(),
		FixedDSCP: c.GetDscpHandlingMode() == gen.IETFStamp_SessionDscpMode_use_configured_value,
		Timescale: timescale(c.GetReflectorTimestampFormat(), c.TaiOffset),
		Dialect:   dialects[c.GetTlvDialect()],
	}
	// The other member of each of these unions is "any".
	ssid, hasSSID := c.StampSessionId.(gen.UnionUint32)
	senderPort, _ := c.SenderUdpPort.(gen.UnionUint16)
	sender, _ := c.SenderIp.(gen.UnionString)
	reflector, _ := c.ReflectorIp.(gen.UnionString)
	m := &e.Match
	m.Port, m.SenderPort, m.SSID, m.HasSSID = c.GetReflectorUdpPort(), uint16(senderPort), uint16(ssid), hasSSID
	if hasSSID && !e.Dialect.HasSSID() {
		return nil, fmt.Errorf("tlv-dialect %s has no SSID, so stamp-session-id must be any", c.GetTlvDialect())
	}
	var err error
	if m.Sender, err = parseHost("sender-ip", string(sender)); err != nil {
		return nil, err
	}
	if m.Reflector, err = parseHost("reflector-ip", string(reflector)); err != nil {
		return nil, err
	}
	if e.Allowed, err = parsePrefixes(c.AllowedSenderPrefix); err != nil {
		return nil, err
	}
	var chain *string
	if c.Security != nil {
		chain = c.Security.KeyChain
	}
	if e.Security, err = newSecurity(chain, c.TlvKeyChain, e.Dialect); err != nil {
		return nil, err
	}
	setTLVPolicy(e, c)
	if err := cmp.Or(setPathPolicy(e, c), checkPair(m.Sender, m.Reflector)); err != nil {
		return nil, err
	}
	return e, nil
}

func setTLVPolicy(e *dataplane.Entry, c *entryConfig) {
	// ygot numbers an enumeration from 1, as the RFC does these sources.
	e.SyncSource, e.CountedInterface = stamp.SyncSource(c.SyncSource), c.GetDirectMeasurementInterface()
	h := &e.Hidden
	for _, field := range c.HiddenLocationField {
		*map[string]*bool{"source-mac": &h.MAC, "source-ip": &h.Source, "destination-ip": &h.Destination, "ports": &h.Ports}[field.String()] = true
	}
	if len(c.AllowedDscp) > 0 {
		e.DeniedDSCPs = math.MaxUint64
	}
	for _, dscp := range c.AllowedDscp {
		e.DeniedDSCPs &^= 1 << dscp
	}
}
