package config

import (
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

// setTLVs reads the leaves of the TLVs of RFC 8972, and of authentication.
func setTLVs(t *dataplane.Test, c *sessionConfig) error {
	t.Extensions = dataplane.Extensions{
		Size:              c.GetPacketSize(),
		RandomPadding:     isRandomFill[c.GetPaddingFill()],
		Location:          c.GetLocation().GetEnable(),
		TimestampInfo:     c.GetTimestampInformation().GetEnable(),
		FollowUp:          c.GetFollowUp().GetEnable(),
		ClassOfService:    c.GetClassOfService().GetEnable(),
		DirectMeasurement: c.GetDirectMeasurement().GetEnable(),
		CountedInterface:  c.GetDirectMeasurement().GetInterface(),
	}
	if t.ClassOfService {
		t.ReplyDSCP = t.DSCP
		if dscp := c.ClassOfService.ReplyDscp; dscp != nil {
			t.ReplyDSCP = *dscp
		}
	}
	if a := c.GetAccessReport(); a.GetStatus() != gen.StampdExtensions_AccessStatus_UNSET {
		t.Access = dataplane.AccessReporting{
			Report:  stamp.AccessReport{ID: accessIDs[a.GetAccessId()], ReturnCode: returnCodes[a.GetStatus()]},
			Timeout: time.Duration(a.GetRetransmitInterval()) * time.Millisecond,
			Retries: a.GetRetransmitCount(),
		}
	}
	var chain *string
	if c.Security != nil {
		chain = c.Security.KeyChain
	}
	var err error
	t.Security, err = newSecurity(chain, c.TlvKeyChain, t.Dialect)
	return err
}
