package agent

import (
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/agent/internal/session"
)

// Configuration.
type (
	// Change is an edit of the configuration, in the structs of package gen.
	Change = config.Change
	// ConfigError is why a list entry was refused.
	ConfigError = config.Error
)

// The state of a sender's session.
type (
	// Session is the part that changes by events. It is never modified.
	Session = session.State
	// Live is the part that changes with each packet.
	Live = session.Live
	// Trouble is the latest thing that went wrong, if its Text is not empty.
	Trouble = session.Trouble
	// Liveness says whether a reflector answers.
	Liveness = measure.Liveness
	// Alarm is a threshold that has been crossed.
	Alarm = measure.Alarm
	// Gauge names a metric in a direction.
	Gauge = measure.Gauge
	// Metric is a figure of an interval that a threshold can watch.
	Metric = measure.Metric
)

// Statistics.
type (
	// Stats are the statistics of one measurement interval. They do not change.
	Stats = measure.Stats
	// Setup is how a run was set up, as far as its statistics need to say.
	Setup = measure.Setup
	// Direction indexes the figures of a measurement.
	Direction = measure.Direction
	// Counts say what became of probes.
	Counts = measure.Counts
	// Summary describes a series of delays or variations.
	Summary = measure.Summary
	// Bursts describes the runs of consecutive lost packets.
	Bursts = measure.Bursts
	// Bin counts the delays between two bounds, by Direction.
	Bin = measure.Bin
	// Availability has the availability slots of an interval.
	Availability = measure.Availability
	// Findings are what the TLVs told during an interval.
	Findings = measure.Findings
	// DelayTotals sum up all the delays of a session.
	DelayTotals = measure.DelayTotals
	// IntervalTotals sum up all the finished intervals of a session.
	IntervalTotals = measure.IntervalTotals
	// OneWayStats are what a reflector has measured of probes that asked for no reply.
	OneWayStats = measure.OneWayStats
)

// The directions. As in RFC 8762, the near end is the way to the reflector.
const (
	TwoWay  = measure.TwoWay
	NearEnd = measure.NearEnd
	FarEnd  = measure.FarEnd
)

// The states of Liveness. It is unknown until a first reply has come or is
// overdue, and while the session is not meant to run.
const (
	LivenessUnknown = measure.LivenessUnknown
	Up              = measure.Up
	Down            = measure.Down
)

// The metrics. Delays are in nanoseconds, and the ratio is in percent.
const (
	MeanDelay     = measure.MeanDelay
	MaxDelay      = measure.MaxDelay
	MeanVariation = measure.MeanVariation
	MaxVariation  = measure.MaxVariation
	LossRatio     = measure.LossRatio
)

// ErrNoSession is the error of Start and Stop for an ID that no session has.
var ErrNoSession = session.ErrNoSession

// TotalsBounds returns the bounds of DelayTotals.TwoWay.
func TotalsBounds() []time.Duration { return measure.TotalsBounds() }
