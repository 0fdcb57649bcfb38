package dataplane

import "github.com/stampd/stampd/dataplane/internal/phc"

// hardware is one for the process, as the setting of a NIC is one for the host.
var hardware phc.Clocks

// UseHardwareTimestamps has senders and reflectors take the receive timestamps
// of just these interfaces from their NICs.
func UseHardwareTimestamps(interfaces []string) { hardware.Follow(interfaces) }

// HardwareTimestamps returns for each of those interfaces why its NIC's
// timestamps are not used, or nil.
func HardwareTimestamps() map[string]error { return hardware.Errors() }
