package reflector

import (
	"errors"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Access Report TLV (RFC 8972, section 4.6) is noted in the flow, and
// acknowledged by its return. One with an invalid ID is not.
func init() { register(stamp.TypeAccessReport, tlvHandler{answer: answerAccessReport}) }

var errInvalidAccessReport = errors.New("its Access Report has an invalid ID")

func answerAccessReport(x *exchange, tlv stamp.TLV) stamp.Flags {
	report := tlv.AccessReport()
	if !report.Valid() {
		x.notice(spec.NoticeInvalidAccessReport, errInvalidAccessReport)
		return stamp.Unrecognized
	}
	tlv.PutAccessReport(report) // which clears the reserved fields
	x.flow.Access = report
	x.flow.AccessTime = x.responder.Now.Wall
	return 0
}
