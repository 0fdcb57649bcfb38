// Package stamp encodes and decodes STAMP test packets (RFC 8762, RFC 8972
// and RFC 9503).
//
// It does no I/O and allocates nothing per packet: everything reads from and
// writes to the caller's buffer.
package stamp
