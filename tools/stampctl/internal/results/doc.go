// Package results makes a period's results out of the records of a daemon's history:
// a Table of intervals for stampctl history, and Totals for a report. It has no I/O.
//
// Both take the records in the order of the log, and keep the targets of one session
// apart. Time that no interval covers was not measured.
package results
