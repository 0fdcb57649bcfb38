package phc

import "time"

// retryInterval is the least time between two attempts to open a NIC's clock.
const retryInterval = 2 * time.Second

// A device is an interface whose clock is followed.
type device struct {
	nic
	line    line
	err     error     // why its clock is not used
	retryAt time.Time // when its clock may be opened again
}

// update reads the clock, which it opens if need be, and reports whether the
// device's line can be trusted.
func (d *device) update(name string) (trusted bool) {
	if d.ifIndex == 0 {
		if time.Now().Before(d.retryAt) {
			return false
		}
		d.retryAt = time.Now().Add(retryInterval)
		d.err = d.open(name)
		if d.err != nil {
			return false
		}
	}
	nicTime, systemTime, err := d.sample()
	d.err = err
	if err != nil {
		d.close()
		return false
	}
	d.line, trusted = d.line.next(nicTime, systemTime)
	return trusted
}
