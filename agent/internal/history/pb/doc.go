// Package pb has the messages that the history is stored in. After a change of
// history.proto, run make proto.
package pb
