package flowtable

import (
	"net/netip"

	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Key identifies a flow (RFC 8972, section 3). With some fields zeroed it also
// identifies an entry.
type Key struct {
	Sender, Reflector [16]byte // IPv4 is mapped into IPv6
	Zone              int32    // the interface, for link-local addresses
	Member            uint16   // the ID of the link, if the entry has micro-sessions
	SenderPort, Port  uint16
	SSID              uint16
	Mode              stamp.Mode
}

// SenderAddr returns the sender's address, without a zone.
func (k *Key) SenderAddr() netip.Addr { return netip.AddrFrom16(k.Sender).Unmap() }

// ForKernel returns the key as the fast path has it.
func (k *Key) ForKernel() fastpath.Key {
	key := fastpath.Key{
		Sender:     k.Sender,
		Reflector:  k.Reflector,
		Zone:       k.Zone,
		SenderPort: k.SenderPort,
		Port:       k.Port,
		SSID:       k.SSID,
	}
	if k.Mode == stamp.Authenticated {
		key.Authenticated = 1
	}
	return key
}

// kernelCanServe reports whether the fast path could answer a probe of the flow.
func (k *Key) kernelCanServe() bool { return k.Mode == stamp.Unauthenticated && k.Member == 0 }

func keyFromKernel(k fastpath.Key) Key {
	return Key{
		Sender:     k.Sender,
		Reflector:  k.Reflector,
		Zone:       k.Zone,
		SenderPort: k.SenderPort,
		Port:       k.Port,
		SSID:       k.SSID,
	}
}
