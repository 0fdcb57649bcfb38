package reflector

import (
	"errors"
	"time"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The HMAC TLV (RFC 8972, section 4.8) is checked before all others, along with
// the base packet's HMAC, and is written after them.
func init() { register(stamp.TypeHMAC, tlvHandler{}) }

var (
	errNotAuthentic = errors.New("it failed authentication; check the mode and the keys at both ends")
	errIntegrity    = errors.New("its TLVs failed HMAC verification")
)

// authenticate checks the HMACs of a probe before anything in it is used
// (RFC 8762, section 4.4), and chooses the key for the reply.
func (x *exchange) authenticate() verdict {
	e := x.entry
	data := x.packet.Data
	x.hasTLVs = len(data) > e.Mode.Size() && e.Dialect != stamp.NoTLVs
	if e.Keys == nil && !x.hasTLVs {
		return proceed
	}
	now := x.responder.Now.UTC()
	var verified *spec.Key
	if e.Mode == stamp.Authenticated {
		verified = x.responder.Signers.Verify(e.Keys, now, data)
		if verified == nil {
			x.complain(errNotAuthentic)
			return x.refuse(spec.DiscardAuthentication)
		}
	}
	if x.hasTLVs {
		verified, x.hasTLVs = x.verifyTLVs(verified, now)
		if !x.hasTLVs {
			e.Dialect.MarkUnverified(data, e.Mode)
			x.notice(spec.NoticeIntegrityFailed, errIntegrity)
		}
	}
	if verified == nil {
		return proceed
	}
	x.signingKey = replyKey(e.Keys, verified, now)
	if x.signingKey == nil {
		x.complain(spec.ErrNoKey)
		return x.refuse(spec.DiscardNoKey)
	}
	return proceed
}

// verifyTLVs reports whether the TLVs may be acted on. It takes the key of the
// base packet, if there is one, and returns the key that the sender has shown.
func (x *exchange) verifyTLVs(baseKey *spec.Key, now time.Time) (shown *spec.Key, usable bool) {
	e := x.entry
	signers := x.responder.Signers
	x.protection = e.Dialect.Protection(x.packet.Data, e.Mode)
	switch {
	case x.protection.Exempt: // padding alone needs no HMAC TLV
		return baseKey, true
	case e.Keys == nil: // an HMAC TLV cannot be verified
		return nil, !x.protection.Present
	case baseKey != nil:
		return baseKey, signers.Of(baseKey).VerifyTLVs(&x.protection)
	}
	shown = signers.VerifyTLVs(e.Keys, now, &x.protection)
	return shown, shown != nil
}

// replyKey prefers the key that the sender has shown it has, so that the two
// ends need not roll over at the same moment.
func replyKey(chain *spec.KeyChain, shown *spec.Key, now time.Time) *spec.Key {
	if shown.Send.Covers(now) {
		return shown
	}
	return chain.SendKey(now)
}

func (x *exchange) signTLVs() {
	if x.signingKey != nil {
		x.responder.Signers.Of(x.signingKey).SignTLVs(&x.protection)
	}
}
