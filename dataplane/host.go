package dataplane

import (
	"net/netip"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/phc"
)

// CheckAddress returns an error unless addr is an address of this host.
func CheckAddress(addr netip.Addr) error { return host.CheckLocal(addr) }

// CheckInterface returns an error unless this host has the interface.
func CheckInterface(name string) error {
	_, err := host.InterfaceIndex(name)
	return err
}

// hardware is one for the process, as the setting of a NIC is one for the host.
var hardware phc.Clocks

// UseHardwareTimestamps has senders and reflectors take the receive timestamps
// of just these interfaces from their NICs. It follows their clocks until it is
// called with none.
func UseHardwareTimestamps(interfaces []string) { hardware.Follow(interfaces) }

// HardwareTimestamps returns for each of those interfaces why its NIC's
// timestamps are not used, or nil.
func HardwareTimestamps() map[string]error { return hardware.Errors() }
