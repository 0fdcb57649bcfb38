package reflector

import (
	"github.com/stampd/stampd/dataplane/internal/worker"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Class of Service TLV (RFC 8972, section 4.4) tells the DSCP and ECN that
// have arrived. The reply has the DSCP that is asked for if policy permits, and
// otherwise that of the probe.
func init() { register(stamp.TypeClassOfService, tlvHandler{answer: answerClassOfService}) }

func answerClassOfService(x *exchange, tlv stamp.TLV) stamp.Flags {
	c := stamp.ClassOfService{
		DSCP1: tlv.ClassOfService().DSCP1,
		DSCP2: worker.DSCP(x.packet.TOS),
		ECN:   worker.ECN(x.packet.TOS),
	}
	isDenied := x.entry.DeniedDSCPs&(1<<c.DSCP1) != 0
	switch {
	case !x.entry.Dialect.RequestsDSCP(c):
	case isDenied:
		x.dscp = c.DSCP2
		c.Refused = true
	default:
		x.dscp = c.DSCP1
	}
	tlv.PutClassOfService(c)
	return 0
}
