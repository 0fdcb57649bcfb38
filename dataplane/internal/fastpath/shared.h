// The types that the program shares with the daemon. bpf2go writes their Go side.
// Times are in nanoseconds, and on CLOCK_MONOTONIC unless their comment names another.
#pragma once

#include <linux/types.h>

// The sizes of the maps and arrays.
enum capacity {
  MAX_FLOWS = 1 << 17,
  MAX_BUCKETS = 1 << 16,
  MAX_CPUS = 1024,
  MAX_RULES = 1 << 16, // also of the allowed prefixes, and of the host's addresses
  MAX_MASKS = 32,      // every combination of mask bits
  MAX_PEERS = 1 << 18,
  MAX_POLICIES = 256, // in each list
  POLICY_LISTS = 4,
  MAX_INTERFACES = 1 << 13,
};

// The choices of a rule.
enum rule_flag {
  STATEFUL = 1 << 0,    // replies have the flow's own Sequence Numbers
  PTP = 1 << 1,         // timestamps have the PTP format, not that of NTP
  FIXED_TAI = 1 << 2,   // PTP timestamps use the rule's tai_offset, not the host's
  FIXED_DSCP = 1 << 3,  // replies have the rule's dscp, not the probe's
  NO_SSID = 1 << 4,     // the dialect has no SSID
  OPAQUE_TAIL = 1 << 5, // what follows the base packet is copied unread
  WIDE_TYPE = 1 << 6,   // a TLV has a type of 16 bits, and no flags
  SOCKETS = 1 << 7,     // the program leaves these probes to the daemon
};

// The fields of a key that a rule compares. The port is always compared.
enum mask_bit {
  BY_ZONE = 1 << 0,
  BY_REFLECTOR = 1 << 1,
  BY_SENDER_PORT = 1 << 2,
  BY_SENDER = 1 << 3,
  BY_SSID = 1 << 4,
};

// An IPv6 address, or an IPv4 address that is mapped into IPv6.
union address {
  __u8 octets[16]; // Go sees only the first member of a union
  __u32 word[4];
};

// A key names a flow or a rule. That of a rule has zeros in the fields outside its mask.
struct key {
  // The addresses come first and in this order, as in the UDP checksum's pseudo-header.
  union address sender;
  union address reflector;
  __u32 zone; // the interface, if an address is link-local
  __u16 sender_port;
  __u16 port;
  __u16 ssid;
  __u8 mask;          // mask bits; 0 in the key of a flow
  __u8 authenticated; // 1 if ssid is that of an authenticated packet; 0 in the key of a flow
};

// A prefix of allowed senders. The lists of all rules are in one trie, so the number
// of the list counts as the first 32 bits of the prefix.
struct prefix {
  __u32 bits;
  __u32 list; // twice the rule's allowed, plus 1 for IPv4
  union address address;
};

// A rule says how the probes of a reflector's entry are answered.
struct rule {
  __s64 spacing; // between two probes at the rate limit; 0 for no limit
  __s64 burst;   // how far the probes may get ahead of the rate limit
  __u32 bucket;  // the rate limit's index in the buckets of the globals
  __u32 allowed; // the number of the list of allowed senders; 0 allows any sender
  __u8 flags;    // rule flags
  __u8 dscp;
  __u8 tai_offset; // TAI minus UTC, in seconds
  __u8 padding[5];
};

// An arrival is an address of the host, and an interface by which probes come to it.
struct arrival {
  __u32 ifindex;
  union address address;
};

// A view is how the stack treats the probes of an arrival.
struct view {
  __u32 peers; // the list of its prefixes in the map of peers
  __u32 mtu;   // of the interface
};

// The number of a list of IPsec policies is a direction, plus IPV4_POLICIES for that family.
enum policy_list { IN_POLICIES = 0, OUT_POLICIES = 1, IPV4_POLICIES = 2 };

struct policy_place {
  __u32 list;
  __u32 position;
};

// A selector is one end of the flows that an IPsec policy covers.
struct selector {
  union address address;
  union address mask;
  __u16 port;
  __u16 port_mask;
};

struct policy {
  struct selector local;
  struct selector remote;
  __u32 allows_clear;
};

// A guard has the T3 of replies. A packet that quotes one of them is part of a loop.
struct guard {
  __u64 last;          // the T3 of the newest reply
  __u64 watched;       // an older T3, for a loop in which several packets go round
  __s64 watched_until; // when a newer T3 replaces the watched one
};

// A flow is what both paths know about one combination of addresses, ports and SSID.
struct flow {
  __u64 clearance;     // the epoch and the interface for which mtu holds
  __u32 mtu;           // the largest IP packet that the program may answer with; 0 for none
  __u32 reply_pending; // the daemon has taken a probe, and has yet to send its reply

  struct rule rule; // a copy, which saves matching
  __u32 epoch;      // the rule holds while this is the epoch of the globals
  __u32 next_seq;
  __u32 last_received; // the Sequence Number of the last probe that the program answered
  __u32 last_sent;     // the Sequence Number of the program's last reply
  __u64 replies;       // sent by the program
  __s64 seen;          // when the program last answered a probe
  struct guard guard;
  __u64 newest_timestamp; // the T1 of the probe that was sent last, among those that have come; 0 before the first
  __u32 newest_seq;       // the Sequence Number of that probe
  __u32 restarts;         // counts the tests for which next_seq has begun anew
  struct key key;
  __u32 index; // in the map of flows
};

// The counters of one CPU fill a cache line, so that CPUs do not contend for it.
struct cpu_counters {
  __u64 replies;
  __u64 limited; // probes that were dropped as over a rate limit
  __u64 padding[6];
};

struct globals {
  __u32 epoch; // changes with the rules, and with the host's setup
  union {
    __u32 estimates;   // lets the daemon store both Error Estimates at once
    __u16 estimate[2]; // the Error Estimate for NTP, and that for PTP
  };
  __s64 kernel_tai;  // CLOCK_TAI minus UTC
  __s64 ptp_offset;  // the time of the PTP format minus UTC
  __s64 tai_to_mono; // CLOCK_TAI minus CLOCK_MONOTONIC, when the daemon read the clock's status

  __u32 rules_complete; // 0 while the daemon writes the rules, or if they did not fit
  __u32 unshared_flows; // flows of the daemon for which the map of flows had no room
  __u32 flow_count;     // of the program and the daemon together
  __u32 flow_limit;
  __u32 used_indexes; // the indexes of flows from here on have never been used
  __u32 births;       // counts the flows that the program has begun

  __u32 mask_count;
  __u32 host_complete; // 0 while the daemon writes the maps of clearance.h, or if they did not fit
  __u8 masks[MAX_MASKS]; // those that the rules have, the most specific first
  __u64 doubted_mtus;    // the doubt_bit of each address whose path MTU may have fallen; the daemon clears them
  __u32 needs_path_mtus; // 1 once an IPv6 probe above the least MTU has come; the daemon clears it
  __u8 padding[20];
  __u8 ports[1 << 13]; // a bit for each UDP port, which is set if the port has a rule

  struct cpu_counters cpu[MAX_CPUS];
  __s64 buckets[MAX_BUCKETS]; // for each rate limit, when the probes admitted so far would have been due
};
