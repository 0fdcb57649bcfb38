// Package fastpath reflects probes in the kernel, with an eBPF program that
// shares its memory with the daemon. A flow so has one sequence of numbers,
// one guard against loops and one rate limit, whichever path a probe takes.
//
// The program starts in reflect.c. The Go types whose names begin with bpf are
// generated from shared.h by `make bpf`, and their fields are explained there.
// Times are on the scale of clock.Mono.
package fastpath
