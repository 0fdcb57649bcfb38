// Package dataplane sends, reflects and times STAMP test packets. It is driven
// by plain Go values, and knows nothing of YANG or of statistics.
//
// Packets are handled by a few workers that wait in the kernel, work in
// batches and allocate nothing per packet.
package dataplane
