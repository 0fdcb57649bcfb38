// Finds the rule of a probe, as the daemon's matcher finds its entry.
#pragma once

#include <bpf/bpf_endian.h>

#include "maps.h"

// The third word of an IPv4 address that is mapped into IPv6, as in ::ffff:192.0.2.1.
#define IPV4_MAPPED bpf_htonl(0xffff)

static __always_inline int is_ipv4(union address *a) {
  return !a->word[0] && !a->word[1] && a->word[2] == IPV4_MAPPED;
}

// is_link_local reports whether an address is in fe80::/10.
static __always_inline int is_link_local(union address *a) {
  __u32 first_ten_bits = bpf_ntohl(a->word[0]) >> 22;
  return first_ten_bits == 0xfe80 >> 6;
}

// is_remote reports whether another host can have sent from an address. The stack
// would drop a packet from any other address as a martian.
static __always_inline int is_remote(union address *a) {
  __u32 first_word = a->word[is_ipv4(a) ? 3 : 0];
  __u32 first_octet = bpf_ntohl(first_word) >> 24;
  if (is_ipv4(a)) {
    if (first_octet == 127 || first_octet >= 224) return 0; // loopback, multicast or reserved
  } else {
    if (first_octet == 0xff) return 0; // multicast
  }
  if (first_octet == 0) return 0;
  return !bpf_map_lookup_elem(&addresses, a);
}

// masked_rule looks for a rule with the given mask, and copies it to found. It is not
// inlined, so that the verifier walks it only once.
__noinline int masked_rule(struct key *key, __u32 mask, __u32 authenticated_ssid, struct rule *found) {
  if (!key || !found) return 0; // for the verifier

  struct key masked = {.port = key->port, .mask = mask};
  if (mask & BY_ZONE) masked.zone = key->zone;
  if (mask & BY_REFLECTOR) masked.reflector = key->reflector;
  if (mask & BY_SENDER_PORT) masked.sender_port = key->sender_port;
  if (mask & BY_SENDER) masked.sender = key->sender;

  // A probe does not say which mode it has. A rule for its SSID in authenticated mode goes first.
  struct rule *rule = 0;
  if ((mask & BY_SSID) && authenticated_ssid) {
    masked.ssid = authenticated_ssid;
    masked.authenticated = 1;
    rule = bpf_map_lookup_elem(&rules, &masked);
  }
  masked.ssid = (mask & BY_SSID) ? key->ssid : 0;
  masked.authenticated = 0;
  if (!rule) rule = bpf_map_lookup_elem(&rules, &masked);
  if (!rule) return 0;
  *found = *rule;
  return 1;
}

// allows_sender reports whether a rule answers the sender of a probe.
static __always_inline int allows_sender(struct rule *rule, struct key *key) {
  struct prefix sender = {
      .bits = 8 * (sizeof sender.list + sizeof sender.address),
      .list = 2 * rule->allowed + is_ipv4(&key->sender),
      .address = key->sender,
  };
  if (!rule->allowed) return 1;
  return bpf_map_lookup_elem(&allowed, &sender) != 0;
}

// match copies the most specific rule for a probe to rule, and reports whether that
// lets the program answer.
static __always_inline int match(struct globals *g, struct key *key, __u16 authenticated_ssid, struct rule *rule) {
  if (!g->rules_complete) return 0;
  if (!key->sender_port) return 0;
  if (!bpf_map_lookup_elem(&addresses, &key->reflector)) return 0;
  if (!is_remote(&key->sender)) return 0;

  int found = 0;
  for (int i = 0; i < MAX_MASKS && i < g->mask_count && !found; i++) {
    found = masked_rule(key, g->masks[i], authenticated_ssid, rule);
  }
  if (!found) return 0;
  if (rule->flags & SOCKETS) return 0;
  return allows_sender(rule, key);
}
