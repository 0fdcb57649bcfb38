// Package agent runs the STAMP sessions that a configuration asks for, and
// turns their packets into statistics.
//
// Make an [Agent] with [New], and configure it with [Agent.Prepare] and
// [Plan.Apply]. It tells [Options] of each change of a [Session], and gives the
// figures of the moment with [Agent.Live] and [Agent.Reflector].
//
// This package has the goroutines and locks. The work is done below it:
//
//	internal/config   ygot's structs become plain values
//	internal/session  when a session starts, repeats and stops, and what it publishes
//	internal/measure  events become intervals, liveness and alarms
//	internal/history  intervals and changes on disk
//	internal/sketch   percentiles in bounded memory
package agent
