package reflector

import (
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Extra Padding TLV (RFC 8972, section 4.1) is recognized, and copied.
func init() { register(stamp.TypeExtraPadding, tlvHandler{}) }
