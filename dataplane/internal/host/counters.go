package host

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

// PacketCounts returns how many packets an interface has received and sent, in
// counters that wrap. Unlike sysfs, this file follows the network namespace.
func PacketCounts(ifName string) (received, sent uint32, err error) {
	table, err := os.ReadFile("/proc/thread-self/net/dev")
	if err != nil {
		return 0, 0, err
	}
	for line := range strings.Lines(string(table)) {
		if row, ok := strings.CutPrefix(strings.TrimSpace(line), ifName+":"); ok {
			if fields := strings.Fields(row); len(fields) > 9 {
				rx, _ := strconv.ParseUint(fields[1], 10, 64)
				tx, err := strconv.ParseUint(fields[9], 10, 64)
				return uint32(rx), uint32(tx), err
			}
		}
	}
	return 0, 0, fmt.Errorf("there is no interface %q", ifName)
}
