package scenario

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"syscall"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
)

// ObserveMetrics adds the metrics that the daemon has now. Some appear only
// after the first measurement interval, or on a later call.
func (s *Scenario) ObserveMetrics(found inventory.Inventory) error {
	if err := s.overflowSocket(); err != nil {
		return err
	}
	address, err := s.address("metrics")
	if err != nil {
		return err
	}
	client := http.Client{Timeout: patience}
	response, err := client.Get("http://" + address + "/metrics")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("/metrics: %s: %s", response.Status, page)
	}
	addMetrics(found, string(page))
	return nil
}

// overflowSocket fills the socket of the unanswered session while the daemon is
// paused, so that the probes in flight count as lost to an overflow.
func (s *Scenario) overflowSocket() error {
	const (
		datagramSize = 60_000
		floodSize    = 64 << 20 // several times the socket's buffer
	)
	target, err := net.ResolveUDPAddr("udp4", "127.0.0.1:"+s.ports["flooded"])
	if err != nil {
		return err
	}
	conn, err := listenOnLoopback()
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := s.daemon.Process.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	datagram := make([]byte, datagramSize)
	for range floodSize / datagramSize {
		_, _ = conn.WriteToUDP(datagram, target) // most are meant to be dropped
	}
	return s.daemon.Process.Signal(syscall.SIGCONT)
}

var labelPair = regexp.MustCompile(`(\w+)="((?:[^"\\]|\\.)*)"`)

// enumeratedLabels are those whose values are names, which queries spell out.
var enumeratedLabels = map[string]bool{"direction": true, "reason": true}

// addMetrics reads Prometheus's text format. It leaves out the go_ and process_
// metrics, which belong to the client library.
func addMetrics(found inventory.Inventory, page string) {
	var family string
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, "# TYPE stampd_") {
			words := strings.Fields(line)
			family = words[2]
			found.Add(family, "type "+words[3])
		}
		if !strings.HasPrefix(line, "stampd_") {
			continue
		}
		for _, pair := range labelPair.FindAllStringSubmatch(line, -1) {
			label := pair[1]
			found.Add(family, "label "+label)
			if enumeratedLabels[label] {
				found.Add(family, label+"="+pair[2])
			}
		}
	}
}
