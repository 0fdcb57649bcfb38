package host

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// The columns of /proc/net/dev that count packets, after the interface's name.
const (
	receivedColumn = 1
	sentColumn     = 9
)

// PacketCounts returns how many packets an interface has received and sent, in
// counters that wrap. Unlike sysfs, /proc follows the network namespace.
func PacketCounts(ifName string) (received, sent uint32, err error) {
	table, err := os.ReadFile("/proc/thread-self/net/dev")
	if err != nil {
		return 0, 0, err
	}
	for line := range strings.Lines(string(table)) {
		row, found := strings.CutPrefix(strings.TrimSpace(line), ifName+":")
		if !found {
			continue
		}
		columns := strings.Fields(row)
		if len(columns) <= sentColumn {
			continue
		}
		rx, _ := strconv.ParseUint(columns[receivedColumn], 10, 64)
		tx, err := strconv.ParseUint(columns[sentColumn], 10, 64)
		return uint32(rx), uint32(tx), err
	}
	return 0, 0, fmt.Errorf("there is no interface %q", ifName)
}
