package phc

import (
	"errors"
	"fmt"
	"math"
	"os"

	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/host"
)

type nic struct {
	index int32 // 0 while it is closed
	clock *os.File
}

// open leaves the NIC's transmit setting alone, which a PTP daemon may need.
func (n *nic) open(name string) error {
	index, err := host.InterfaceIndex(name)
	if err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolTsInfo(fd, name)
	if err != nil || info.Phc_index < 0 || info.Rx_filters&(1<<unix.HWTSTAMP_FILTER_ALL) == 0 {
		return errors.New("the interface cannot timestamp every packet in hardware")
	}
	config, err := unix.IoctlGetHwTstamp(fd, name)
	if err != nil {
		config = new(unix.HwTstampConfig)
	}
	if config.Rx_filter != unix.HWTSTAMP_FILTER_ALL {
		config.Rx_filter = unix.HWTSTAMP_FILTER_ALL
		if err := unix.IoctlSetHwTstamp(fd, name, config); err != nil {
			return fmt.Errorf("switching timestamps on, which needs CAP_NET_ADMIN: %w", err)
		}
	}
	if n.clock, err = os.Open(fmt.Sprint("/dev/ptp", info.Phc_index)); err == nil {
		n.index = index
	}
	return err
}

func (n *nic) close() {
	if n.index != 0 {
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
	nanos := func(t unix.PtpClockTime) int64 { return t.Sec*1e9 + int64(t.Nsec) }
	least := int64(math.MaxInt64)
	for _, t := range offsets.Ts[:samples] {
		if took := nanos(t[2]) - nanos(t[0]); took < least {
			least, nic, system = took, nanos(t[1]), nanos(t[0])+took/2
		}
	}
	return nic, system, nil
}
