// The maps, through which the program and the daemon work together.
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "shared.h"

// One element, which the daemon has mapped into its memory.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct globals);
} globals SEC(".maps");

// The flows, by index. The daemon has them mapped into its memory.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, MAX_FLOWS);
  __type(key, __u32);
  __type(value, struct flow);
} flows SEC(".maps");

// The index of each live flow.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, MAX_FLOWS);
  __type(key, struct key);
  __type(value, __u32);
} flow_indexes SEC(".maps");

// The indexes of the flows that have ended, the oldest first.
struct {
  __uint(type, BPF_MAP_TYPE_QUEUE);
  __uint(max_entries, MAX_FLOWS);
  __type(value, __u32);
} free_indexes SEC(".maps");

// The indexes of the flows that the program has begun, until the daemon adopts them.
struct {
  __uint(type, BPF_MAP_TYPE_QUEUE);
  __uint(max_entries, MAX_FLOWS);
  __type(value, __u32);
} births SEC(".maps");

// A rule for each entry of the reflector.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, MAX_RULES);
  __type(key, struct key);
  __type(value, struct rule);
} rules SEC(".maps");

// The set of prefixes that rules allow as senders.
struct {
  __uint(type, BPF_MAP_TYPE_LPM_TRIE);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, MAX_RULES);
  __type(key, struct prefix);
  __type(value, __u8);
} allowed SEC(".maps");

// The set of the host's addresses, but for those of loopback.
struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, MAX_RULES);
  __type(key, union address);
  __type(value, __u8);
} addresses SEC(".maps");
