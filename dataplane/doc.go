// Package dataplane sends, reflects and times STAMP test packets. It is driven
// by plain Go values, and knows nothing of YANG or of statistics.
//
// A [Sender] runs a [Test], and tells what becomes of each probe as an [Event].
// A [Reflector] answers the probes that match an [Entry]. Packets are handled by
// a few threads that wait in the kernel, work in batches and allocate nothing per
// packet.
//
// This package has the public names. The work is done below it:
//
//	stamp               the codec
//	internal/spec       the values that go in and out, and what their fields mean
//	internal/sender     ports, schedules, probes and their replies
//	internal/reflector  matching, answering and return paths
//	internal/flowtable  the reflector's flows, and their locks
//	internal/fastpath   the eBPF reflector
//	internal/worker     a packet thread, and its interfaces to the system
//	internal/socket     batches of UDP packets, with their timestamps
//	internal/host       interfaces, addresses, routes and neighbours
//	internal/clock      the system clock, its steps and its status
//	internal/phc        the clocks of NICs
//	internal/fake       sockets, clock and host for tests
package dataplane
