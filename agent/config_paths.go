package agent

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// segmentList returns the SIDs of a list, in the order of its keys.
func segmentList[T interface{ GetSid() string }](list map[uint8]T) (segments []byte, err error) {
	for _, index := range slices.Sorted(maps.Keys(list)) {
		sid, err := parseHost("sid", list[index].GetSid())
		if err != nil {
			return nil, err
		}
		segments = append(segments, sid.AsSlice()...)
	}
	return segments, nil
}

// labelStack gives the labels the TTL 255, and the traffic class of a DSCP.
func labelStack[T interface{ GetLabel() uint32 }](list map[uint8]T, dscp uint8) (stack []byte) {
	for _, index := range slices.Sorted(maps.Keys(list)) {
		stack = binary.BigEndian.AppendUint32(stack, list[index].GetLabel()<<12|uint32(dscp>>3)<<9|255)
	}
	if stack != nil {
		stack[len(stack)-2] |= 1 // the bottom
	}
	return stack
}

// setPaths reads the leaves of RFC 9503 and RFC 9534.
func setPaths(t *dataplane.Test, c *testConfig) error {
	var errs [5]error
	t.DestinationNode, errs[0] = parseHost("destination-node", c.GetDestinationNode())
	if p := c.ForwardPath; p != nil {
		t.Forward = dataplane.ForwardPath{FlowLabel: p.GetFlowLabel(), Labels: labelStack(p.MplsLabel, t.DSCP)}
		t.Forward.Segments, errs[1] = segmentList(p.Srv6Segment)
		t.Forward.NextHop, errs[2] = parseHost("next-hop", p.GetNextHop())
	}
	if p := c.ReturnPath; p != nil {
		// ygot numbers the two control codes from 1, as stamp.Control does.
		t.Return = stamp.ReturnPath{Control: stamp.Control(p.ControlCode), Labels: labelStack(p.MplsLabel, t.DSCP)}
		t.Return.Segments, errs[3] = segmentList(p.Srv6Segment)
		t.Return.Address, errs[4] = parseHost("return-address", p.GetReturnAddress())
	}
	m := c.GetMicroSession()
	t.Forward.Member, t.MicroSession = m.GetInterface(), stamp.MicroSession{Sender: m.GetSenderId(), Reflector: m.GetReflectorId()}
	return cmp.Or(cmp.Or(errs[:]...), checkPaths(t))
}

func checkPaths(t *dataplane.Test) error {
	f, r, ipv4 := &t.Forward, &t.Return, t.Reflector.Addr().Is4()
	for _, rule := range []struct {
		broken bool
		text   string
	}{
		{ipv4 && (f.Segments != nil || r.Segments != nil || f.FlowLabel != 0), "srv6-segment and flow-label need a reflector with an IPv6 address"},
		{r.Address.IsValid() && r.Address.Is4() != ipv4, "return-address must be of the reflector's address family"},
		{(f.Labels != nil) != f.NextHop.IsValid(), "in forward-path, mpls-label and next-hop go together"},
		{f.NextHop.IsValid() && f.NextHop.Is4() != ipv4 && !t.Source.IsValid(), "a next-hop of the other address family needs sender-ip"},
		{f.NextHop.Is6() && f.NextHop.IsLinkLocalUnicast() && f.NextHop.Zone()+t.Interface == "", "a link-local next-hop needs a zone or outgoing-interface"},
		{f.NextHop.Is6() && f.NextHop.IsLinkLocalUnicast() && !t.Reflector.Addr().IsLinkLocalUnicast() && !t.Source.IsValid(), "a link-local next-hop needs sender-ip, for the replies to go to"},
		{r.Control != stamp.NoControl && (r.Address.IsValid() || r.Labels != nil || r.Segments != nil), "control-code goes with nothing else in return-path"},
		{(f.Member != "") != (t.MicroSession.Sender != 0) || f.Member == "" && t.MicroSession.Reflector != 0, "a micro-session needs interface and sender-id"},
		{f.Member != "" && (f.Labels != nil || f.Segments != nil || r.Control == stamp.NoControl && !r.IsZero()), "a micro-session cannot take another path than its link"},
		{t.DestinationNode.IsValid() && t.ZeroSSID == dataplane.DropSSID, "destination-node needs the SSID, so zero-ssid-action cannot be drop-ssid"},
		{t.NoReply() && t.Access.Report.Valid(), "an access-report needs a reply"},
	} {
		if rule.broken {
			return errors.New(rule.text)
		}
	}
	return nil
}

func setPathPolicy(e *dataplane.Entry, c *entryConfig) (err error) {
	e.OneWayPeriod = seconds(c.GetOneWayMeasurementInterval())
	for _, id := range slices.Sorted(maps.Keys(c.MemberLink)) {
		name := c.MemberLink[id].GetInterface()
		if e.Members[name] != 0 {
			return fmt.Errorf("member-link %d has the same interface as member-link %d", id, e.Members[name])
		}
		if e.Members == nil {
			e.Members = map[string]uint16{}
		}
		e.Members[name] = id
	}
	if p := c.ReturnPathPolicy; p != nil {
		e.Returns = dataplane.ReturnPolicy{SRv6: p.GetAllowSrv6(), MPLS: p.GetAllowMpls()}
		e.Returns.Prefixes, err = parsePrefixes(p.AllowedPrefix)
	}
	return err
}
