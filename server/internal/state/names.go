package state

import (
	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/server/internal/tree"
)

// This file has the YANG name of each value of the Go enums that the state
// shows. The tables are slices rather than maps, since they are read for every
// session of every sample. A value that is left out has no name.

// The values in an Access Report TLV (RFC 8972, section 4.6).
const (
	access3GPP    = 1
	accessNon3GPP = 2

	networkAvailable   = 1
	networkUnavailable = 2
)

// The names of the values of YANG enumerations.
var (
	accessIDNames = []string{
		access3GPP:    "3gpp",
		accessNon3GPP: "non-3gpp",
	}
	accessStatusNames = []string{
		networkAvailable:   "available",
		networkUnavailable: "unavailable",
	}
	// DirectionNames are also the values of the direction label of metrics.
	DirectionNames = []string{
		agent.TwoWay:  "two-way",
		agent.NearEnd: "near-end",
		agent.FarEnd:  "far-end",
	}
	formatNames = []string{
		stamp.NTP: "ntp-format",
		stamp.PTP: "ptp-format",
	}
	livenessNames = []string{
		agent.Up:   "up",
		agent.Down: "down",
	}
	methodNames = []string{
		stamp.HardwareAssist: "hw-assist",
		stamp.SoftwareLocal:  "sw-local",
		stamp.ControlPlane:   "control-plane",
	}
	metricNames = []string{
		agent.MeanDelay:     "delay-avg",
		agent.MaxDelay:      "delay-max",
		agent.MeanVariation: "delay-variation-avg",
		agent.MaxVariation:  "delay-variation-max",
		agent.LossRatio:     "loss-ratio",
	}
	reportStateNames = []string{
		dataplane.ReportPending:      "pending",
		dataplane.ReportAcknowledged: "acknowledged",
		dataplane.ReportAborted:      "aborted",
	}
	syncSourceNames = []string{
		stamp.SyncNTP:         "ntp",
		stamp.SyncPTP:         "ptp",
		stamp.SyncSSU:         "ssu-bits",
		stamp.SyncGNSS:        "gnss",
		stamp.SyncFreeRunning: "free-running",
	}
	timestampSourceNames = []string{
		dataplane.UserTimestamp:     "user",
		dataplane.KernelTimestamp:   "kernel",
		dataplane.HardwareTimestamp: "hardware",
	}
)

// The names of the nodes that ietf-stamp has once for each direction.
var (
	delayContainers = []string{
		agent.TwoWay:  "two-way-delay",
		agent.NearEnd: "one-way-delay-near-end",
		agent.FarEnd:  "one-way-delay-far-end",
	}
	lossContainers = []string{
		agent.TwoWay:  "two-way-loss",
		agent.NearEnd: "one-way-loss-near-end",
		agent.FarEnd:  "one-way-loss-far-end",
	}
	delayLeaves = []string{
		agent.TwoWay:  "rtt-delay",
		agent.NearEnd: "near-end-delay",
		agent.FarEnd:  "far-end-delay",
	}
	variationLeaves = []string{
		agent.TwoWay:  "rtt-delay-variation",
		agent.NearEnd: "near-end-delay-variation",
		agent.FarEnd:  "far-end-delay-variation",
	}
)

// percentileContainers is in the order of agent.Setup.Percentiles: the config's
// first, second and third percentile.
var percentileContainers = []string{"low-percentile", "mid-percentile", "high-percentile"}

var (
	allDirections    = []agent.Direction{agent.TwoWay, agent.NearEnd, agent.FarEnd}
	oneWayDirections = []agent.Direction{agent.NearEnd, agent.FarEnd}
)

// enum adds a leaf, unless its value has no name. A peer may send any value.
func enum[T ~uint8](b *tree.Builder, leaf string, value T, names []string) {
	if int(value) < len(names) && names[value] != "" {
		b.Text(leaf, names[value])
	}
}
