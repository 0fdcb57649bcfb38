//go:build ignore

// Reflects plain probes at TCX ingress. Whatever this program is not sure of goes
// on to the stack, unchanged and uncounted. After a change, run `make bpf`.
#include "clearance.h"
#include "datagram.h"

enum { PASS = -1, DROP = 2 }; // TCX_NEXT and TCX_DROP

// A test compares these two with the sources, to find a stale object or Go file.
const char source_sum[] SEC(".source") = SOURCE_SUM;
enum source { SHORT_SUM = SHORT_SOURCE_SUM };

// bpf2go sees only the types that a map or a variable has. The section .source is never loaded.
const enum source source_for_go SEC(".source");
const enum capacity capacity_for_go SEC(".source");
const enum rule_flag rule_flag_for_go SEC(".source");
const enum mask_bit mask_bit_for_go SEC(".source");
const enum policy_list policy_list_for_go SEC(".source");

static __always_inline int has_rule_for_port(struct globals *g, __u16 port) {
  __u8 bits = g->ports[port / 8];
  return (bits >> (port % 8)) & 1;
}

// would_overtake reports whether earlier probes of a flow that the daemon has served so far may
// still be in its socket, or in its hands. If they were lost instead, the program takes over one
// probe later.
static __always_inline int would_overtake(struct flow *flow, struct datagram *probe) {
  enum { LONGEST_QUEUE = 1024 }; // with more, the daemon needs the relief
  if (flow->replies) return 0;
  if (!flow->newest_timestamp) return flow->reply_pending;
  __u32 missing = bpf_ntohl(probe->seq) - *(volatile __u32 *)&flow->newest_seq - 1;
  if (missing > 0) return missing <= LONGEST_QUEUE;
  return *(volatile __u32 *)&flow->reply_pending; // read after newest_seq, as it is set before
}

// answer turns a probe that has been accepted into its reply, and returns the verdict
// that sends it. The time t2 is in UTC.
static __always_inline int answer(struct __sk_buff *skb, union ip *ip, struct envelope *envelope,
                                  struct datagram *probe, struct globals *g, struct rule *rule, struct flow *flow,
                                  __u32 cpu, __s64 mono, __s64 t2) {
  int ptp = (rule->flags & PTP) != 0;
  __s64 offset = timescale_offset(g, rule);
  note_probe(flow, bpf_ntohl(probe->seq), get_timestamp(probe->timestamp));
  __u32 seq = __sync_fetch_and_add(&flow->next_seq, 1);
  struct datagram reply = reply_to(probe, g, rule, seq, envelope->ttl);
  put_timestamp(reply.received, t2 + offset, ptp);

  long err = turn_around(skb, ip, envelope->is_ipv6, rule);
  if (err) return DROP;
  err = write_reply(skb, envelope, rule, probe, &reply);
  if (err) return DROP;
  if (!probe->udp.check) err = add_checksum(skb, &flow->key, envelope->udp_offset);
  if (err) return DROP;

  flow->seen = mono;
  flow->last_received = bpf_ntohl(probe->seq);
  flow->last_sent = bpf_ntohl(reply.seq);
  __sync_fetch_and_add(&flow->replies, 1);
  g->cpu[cpu].replies++;
  int verdict = bpf_redirect(skb->ifindex, 0);

  // T3 is read last, since any work after it adds to the error of the measurement.
  __be32 t3[2];
  put_timestamp(t3, departure_time(t2) + offset, ptp);
  note_t3(&flow->guard, get_timestamp(t3), mono);
  err = rewrite(skb, envelope->udp_offset, offsetof(struct datagram, timestamp), reply.timestamp, t3, sizeof t3);
  if (err) return DROP;
  return verdict;
}

SEC("tc")
int reflect(struct __sk_buff *skb) {
  // Is it a probe to one of the reflector's ports?
  union ip ip;
  struct key key;
  struct envelope envelope = {};
  if (!read_ip(skb, &ip, &key, &envelope)) {
    if (envelope.is_icmpv6) note_too_big(skb);
    return PASS;
  }
  struct datagram probe = {};
  if (!read_probe(skb, &envelope, &probe, &key)) return PASS;
  __u32 zero = 0;
  struct globals *g = bpf_map_lookup_elem(&globals, &zero);
  if (!g) return PASS;
  if (!has_rule_for_port(g, key.port)) return PASS;
  if (!has_valid_headers(&ip, &envelope, &probe.udp)) return PASS;

  // Which rule and which flow does it have?
  __u32 epoch = g->epoch;
  struct flow *flow = find_flow(&key);
  struct rule rule = {};
  if (may_be_authenticated(&probe, envelope.udp_length) && is_for_sockets(g, &key, authenticated_ssid(&probe))) {
    return PASS;
  }
  int flow_has_rule = flow && flow->epoch == epoch;
  if (flow_has_rule) {
    rule = flow->rule;
  } else if (!match(g, &key, &rule)) {
    return PASS;
  }
  if ((rule.flags & NO_SSID) && key.ssid) {
    key.ssid = 0; // it was only padding
    flow = find_flow(&key);
  }

  // Can the program answer it?
  if (envelope.udp_length > BASE_SIZE) {
    // The header stays 0 if it is cut short.
    bpf_skb_load_bytes(skb, envelope.udp_offset + BASE_SIZE, &probe.tlv_flags, TLV_HEADER_SIZE);
  }
  if (!is_plain(&rule, &probe, envelope.udp_length)) return PASS;
  if (!is_cleared(skb, g, &key, &envelope, flow, epoch)) return PASS;
  if (!is_intact(skb, &key, envelope.udp_offset, &probe.udp)) return PASS;
  if (flow && would_overtake(flow, &probe)) return PASS;
  if (flow && is_looped(&flow->guard, &probe)) return PASS;
  __s64 mono = rule.spacing ? bpf_ktime_get_ns() : bpf_ktime_get_coarse_ns(); // only a rate limit needs a fine clock
  __s64 t2;
  if (!arrival_time(skb, g, mono, &t2)) return PASS;

  // Is it within the limits on flows and on the rate?
  __u32 cpu = bpf_get_smp_processor_id() % MAX_CPUS;
  if (!flow && g->flow_count >= g->flow_limit) return PASS; // the daemon may make room
  if (rule.spacing && !admit(g, &rule, mono)) {
    g->cpu[cpu].limited++;
    return DROP;
  }
  if (!flow) flow = add_flow(g, &key, mono);
  if (!flow) return PASS;

  // A flow without an SSID keeps no rule, as the padding of its next probe may match another.
  if (!flow_has_rule && !(rule.flags & NO_SSID)) {
    flow->rule = rule;
    __sync_lock_test_and_set(&flow->epoch, epoch); // atomic, so that the rule is there first
  }
  return answer(skb, &ip, &envelope, &probe, g, &rule, flow, cpu, mono, t2);
}
