package config

import (
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// setPaths reads the leaves of RFC 9503 and RFC 9534.
func setPaths(t *dataplane.Test, c *sessionConfig) error {
	var err error
	t.DestinationNode, err = parseHost("destination-node", c.GetDestinationNode())
	if err != nil {
		return err
	}
	if err := setForwardPath(t, c); err != nil {
		return err
	}
	if err := setReturnPath(t, c); err != nil {
		return err
	}
	micro := c.GetMicroSession()
	t.Forward.Member = micro.GetInterface()
	t.MicroSession = stamp.MicroSession{Sender: micro.GetSenderId(), Reflector: micro.GetReflectorId()}
	return checkPaths(t)
}

func setForwardPath(t *dataplane.Test, c *sessionConfig) error {
	p := c.ForwardPath
	if p == nil {
		return nil
	}
	segments, err := segmentList(p.Srv6Segment)
	if err != nil {
		return err
	}
	nextHop, err := parseHost("next-hop", p.GetNextHop())
	if err != nil {
		return err
	}
	t.Forward = dataplane.ForwardPath{
		FlowLabel: p.GetFlowLabel(),
		Segments:  segments,
		Labels:    labelStack(p.MplsLabel, t.DSCP),
		NextHop:   nextHop,
	}
	return nil
}

func setReturnPath(t *dataplane.Test, c *sessionConfig) error {
	p := c.ReturnPath
	if p == nil {
		return nil
	}
	segments, err := segmentList(p.Srv6Segment)
	if err != nil {
		return err
	}
	address, err := parseHost("return-address", p.GetReturnAddress())
	if err != nil {
		return err
	}
	t.Return = stamp.ReturnPath{
		Control:  controlCodes[p.ControlCode],
		Address:  address,
		Labels:   labelStack(p.MplsLabel, t.DSCP),
		Segments: segments,
	}
	return nil
}

// segmentList returns the SIDs of a list, in the order of its keys.
func segmentList[T interface{ GetSid() string }](list map[uint8]T) ([]byte, error) {
	var segments []byte
	for _, index := range slices.Sorted(maps.Keys(list)) {
		sid, err := parseHost("sid", list[index].GetSid())
		if err != nil {
			return nil, err
		}
		segments = append(segments, sid.AsSlice()...)
	}
	return segments, nil
}

// The fields of a label stack entry (RFC 3032, section 2.1).
const (
	labelShift        = 12
	trafficClassShift = 9
	bottomOfStack     = 1 << 8
	labelTTL          = 255
)

// labelStack returns the labels of a list, in the order of its keys. Their
// traffic class is the top three bits of a DSCP.
func labelStack[T interface{ GetLabel() uint32 }](list map[uint8]T, dscp uint8) []byte {
	var stack []byte
	trafficClass := uint32(dscp >> 3)
	for i, index := range slices.Sorted(maps.Keys(list)) {
		entry := list[index].GetLabel()<<labelShift | trafficClass<<trafficClassShift | labelTTL
		if i == len(list)-1 {
			entry |= bottomOfStack
		}
		stack = binary.BigEndian.AppendUint32(stack, entry)
	}
	return stack
}

// checkPaths refuses the leaves that do not go together.
func checkPaths(t *dataplane.Test) error {
	forward := &t.Forward
	back := &t.Return
	reflector := t.Reflector.Addr()
	hasNextHop := forward.NextHop.IsValid()
	hasSource := t.Source.IsValid()
	isMicro := forward.Member != ""
	steersBack := back.Address.IsValid() || back.Labels != nil || back.Segments != nil
	steersForward := forward.Labels != nil || forward.Segments != nil

	switch {
	case reflector.Is4() && (forward.Segments != nil || back.Segments != nil || forward.FlowLabel != 0):
		return errors.New("srv6-segment and flow-label need a reflector with an IPv6 address")
	case back.Address.IsValid() && back.Address.Is4() != reflector.Is4():
		return errors.New("return-address must be of the reflector's address family")
	case (forward.Labels != nil) != hasNextHop:
		return errors.New("in forward-path, mpls-label and next-hop go together")
	case hasNextHop && forward.NextHop.Is4() != reflector.Is4() && !hasSource:
		return errors.New("a next-hop of the other address family needs sender-ip")
	case needsZone(forward.NextHop) && forward.NextHop.Zone() == "" && t.Interface == "":
		return errors.New("a link-local next-hop needs a zone or outgoing-interface")
	case needsZone(forward.NextHop) && !reflector.IsLinkLocalUnicast() && !hasSource:
		return errors.New("a link-local next-hop needs sender-ip, for the replies to go to")
	case back.Control != stamp.NoControl && steersBack: // RFC 9503, section 4.1
		return errors.New("control-code goes with nothing else in return-path")
	case isMicro && t.MicroSession.Sender == 0, !isMicro && t.MicroSession != stamp.MicroSession{}:
		return errors.New("a micro-session needs interface and sender-id")
	case isMicro && (steersForward || steersBack):
		return errors.New("a micro-session cannot take another path than its link")
	case t.DestinationNode.IsValid() && t.ZeroSSID == dataplane.DropSSID: // RFC 9503, section 3
		return errors.New("destination-node needs the SSID, so zero-ssid-action cannot be drop-ssid")
	case t.NoReply() && t.Access.Report.Valid():
		return errors.New("an access-report needs a reply")
	}
	return nil
}
