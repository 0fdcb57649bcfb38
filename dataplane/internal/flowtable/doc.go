// Package flowtable holds all the flows of a reflector, those of the kernel's
// fast path among them. It is the only place that knows their locks.
//
// Each responder, which is a packet thread of the reflector, has a Shard. The
// kernel keeps a flow on one socket, and so on one responder, which holds its
// shard's lock for a batch of probes. Readers hold it for one flow. The flows that
// only the fast path has answered are in a further shard, from which a responder
// claims one when a probe of it reaches the sockets.
//
// Locks are taken in this order: a responder's shard, the kernel's shard, the index.
package flowtable
