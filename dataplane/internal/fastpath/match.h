// Finds the rule and the flow of a probe, as the daemon's matcher and flow table do.

static __always_inline int is_ipv4(struct address *a) { return !a->word[0] && !a->word[1] && a->word[2] == bpf_htonl(0xffff); }

static __always_inline int is_link_local(struct address *a) { return (bpf_ntohl(a->word[0]) >> 22) == 0xfe80 >> 6; }

// is_remote refuses the sources that the stack would take for martians.
static __always_inline int is_remote(struct address *a) {
  __u32 first = bpf_ntohl(a->word[is_ipv4(a) ? 3 : 0]) >> 24;
  if (is_ipv4(a) ? first == 127 || first >= 224 : first == 0xff) return 0;
  return first && !bpf_map_lookup_elem(&addresses, a);
}

// masked_rule is a function of its own, so that the verifier walks it only once.
__noinline int masked_rule(struct key *key, __u32 mask, __u32 authenticated_ssid, struct rule *found) {
  if (!key || !found) return 0;
  struct key k = {.port = key->port, .mask = mask};
  if (mask & BY_ZONE) k.zone = key->zone;
  if (mask & BY_REFLECTOR) k.reflector = key->reflector;
  if (mask & BY_SENDER_PORT) k.sender_port = key->sender_port;
  if (mask & BY_SENDER) k.sender = key->sender;
  struct rule *r = 0;
  if (mask & BY_SSID && authenticated_ssid) {
    k.ssid = authenticated_ssid, k.authenticated = 1;
    r = bpf_map_lookup_elem(&rules, &k);
  }
  k.ssid = mask & BY_SSID ? key->ssid : 0, k.authenticated = 0;
  if (!r && !(r = bpf_map_lookup_elem(&rules, &k))) return 0;
  *found = *r;
  return 1;
}

// match reports whether the most specific rule lets the program answer.
static __always_inline int match(struct globals *g, struct key *key, __u16 authenticated_ssid, struct rule *r) {
  if (!g->matching || !key->sender_port || !bpf_map_lookup_elem(&addresses, &key->reflector) || !is_remote(&key->sender)) return 0;
  int found = 0;
  for (int i = 0; i < MAX_MASKS && i < g->mask_count && !found; i++) found = masked_rule(key, g->masks[i], authenticated_ssid, r);
  if (!found || r->flags & SOCKETS) return 0;
  struct prefix sender = {32 + 128, 2 * r->allowed + is_ipv4(&key->sender), key->sender};
  return !r->allowed || bpf_map_lookup_elem(&allowed, &sender);
}

static __always_inline struct flow *find_flow(struct key *key) {
  __u32 *slot = bpf_map_lookup_elem(&slots, key);
  return slot ? bpf_map_lookup_elem(&flows, slot) : 0;
}

// add_flow is the twin of Path.Add. Fresh slots go first, so that nobody is still using one.
static __always_inline struct flow *add_flow(struct globals *g, struct key *key, __s64 now) {
  if (g->strangers) return 0; // this flow may be one of them
  __u32 slot = MAX_FLOWS;
  if (__sync_fetch_and_add(&g->flow_count, 1) < g->flow_limit) {
    if (g->used_slots < MAX_FLOWS) slot = __sync_fetch_and_add(&g->used_slots, 1);
    if (slot >= MAX_FLOWS && bpf_map_pop_elem(&free_slots, &slot)) slot = MAX_FLOWS;
  }
  struct flow *f = bpf_map_lookup_elem(&flows, &slot);
  if (f) {
    __builtin_memset(f, 0, sizeof *f);
    f->key = *key, f->slot = slot, f->seen = now;
    if (!bpf_map_update_elem(&slots, key, &slot, BPF_NOEXIST)) {
      bpf_map_push_elem(&births, &slot, 0);
      __sync_fetch_and_add(&g->births, 1);
      return f;
    }
    bpf_map_push_elem(&free_slots, &slot, 0);
  }
  __sync_fetch_and_add(&g->flow_count, -1);
  return 0;
}
