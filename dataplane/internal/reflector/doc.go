// Package reflector is the Session-Reflector (RFC 8762, section 4.3).
//
// A Reflector has a responder for each core: a thread with its own socket on each
// port, and its own shard of the flow table. A Plan gives them all a new setup.
//
// A probe goes from responder.go through answer.go, which finds its entry in
// match.go and its flow in package flowtable, to transmit.go. Each TLV has a file
// tlv_*.go. What the kernel's fast path is told is in kernel.go.
package reflector
