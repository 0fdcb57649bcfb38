package fastpath

// The bits of Key.Mask. Each names a field that a Rule compares.
const (
	ByZone       = uint8(bpfMaskBitBY_ZONE)
	ByReflector  = uint8(bpfMaskBitBY_REFLECTOR)
	BySenderPort = uint8(bpfMaskBitBY_SENDER_PORT)
	BySender     = uint8(bpfMaskBitBY_SENDER)
	BySSID       = uint8(bpfMaskBitBY_SSID)
)

// Key names a flow or a Rule. That of a Rule has a Mask, and zeros in the
// fields that the mask leaves out. The Port is always compared.
type Key struct {
	Sender, Reflector      [16]byte // IPv4 is mapped into IPv6
	Zone                   int32    // the interface, for link-local addresses
	SenderPort, Port, SSID uint16
	Mask                   uint8
	Authenticated          uint8 // 1 in the key of a Rule for an SSID in authenticated mode
}

func (k *Key) toKernel() bpfKey {
	return bpfKey{
		Sender:        bpfAddress{Octets: k.Sender},
		Reflector:     bpfAddress{Octets: k.Reflector},
		Zone:          uint32(k.Zone),
		SenderPort:    k.SenderPort,
		Port:          k.Port,
		Ssid:          k.SSID,
		Mask:          k.Mask,
		Authenticated: k.Authenticated,
	}
}

func keyFromKernel(k *bpfKey) Key {
	return Key{
		Sender:        k.Sender.Octets,
		Reflector:     k.Reflector.Octets,
		Zone:          int32(k.Zone),
		SenderPort:    k.SenderPort,
		Port:          k.Port,
		SSID:          k.Ssid,
		Mask:          k.Mask,
		Authenticated: k.Authenticated,
	}
}
