package phc

import (
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/host"
)

// A nic is the hardware clock of an interface.
type nic struct {
	ifIndex int32 // 0 while the clock is closed
	clock   *os.File
}

// open switches the interface's receive timestamps on, and opens its clock.
func (n *nic) open(name string) error {
	ifIndex, err := host.InterfaceIndex(name)
	if err != nil {
		return err
	}
	clockIndex, err := enableTimestamps(name)
	if err != nil {
		return err
	}
	n.clock, err = os.Open(fmt.Sprint("/dev/ptp", clockIndex))
	if err != nil {
		return err
	}
	n.ifIndex = ifIndex
	return nil
}

// enableTimestamps has a NIC timestamp all that it receives, and returns the
// number of its clock. It leaves the transmit setting alone, which a PTP daemon may need.
func enableTimestamps(name string) (clockIndex int32, err error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolTsInfo(fd, name)
	if err != nil || info.Phc_index < 0 || info.Rx_filters&(1<<unix.HWTSTAMP_FILTER_ALL) == 0 {
		return 0, errors.New("the interface cannot timestamp every packet in hardware")
	}
	config, err := unix.IoctlGetHwTstamp(fd, name)
	if err != nil {
		config = new(unix.HwTstampConfig)
	}
	if config.Rx_filter != unix.HWTSTAMP_FILTER_ALL {
		config.Rx_filter = unix.HWTSTAMP_FILTER_ALL
		if err := unix.IoctlSetHwTstamp(fd, name, config); err != nil {
			return 0, fmt.Errorf("switching timestamps on, which needs CAP_NET_ADMIN: %w", err)
		}
	}
	return info.Phc_index, nil
}

func (n *nic) close() {
	if n.ifIndex != 0 {
		_ = n.clock.Close()
	}
	*n = nic{}
}

// sample reads both clocks several times, and takes the quickest reading.
func (n *nic) sample() (nic, system int64, err error) {
	const samples = 9
	offsets, err := unix.IoctlPtpSysOffsetExtended(int(n.clock.Fd()), samples)
	if err != nil {
		return 0, 0, fmt.Errorf("read %s: %w", n.clock.Name(), err)
	}
	quickest := int64(math.MaxInt64)
	for _, reading := range offsets.Ts[:samples] {
		// The kernel reads the system's clock, then the NIC's, then the system's again.
		before := nanoseconds(reading[0])
		took := nanoseconds(reading[2]) - before
		if took < quickest {
			quickest = took
			nic = nanoseconds(reading[1])
			system = before + took/2
		}
	}
	return nic, system, nil
}

func nanoseconds(t unix.PtpClockTime) int64 { return t.Sec*int64(time.Second) + int64(t.Nsec) }
