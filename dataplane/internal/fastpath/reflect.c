//go:build ignore

// Reflects plain probes at TCX ingress. Whatever this program is not sure of goes
// on to the stack, unchanged and uncounted. After a change, run `make bpf`.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "shared.h"

#include "match.h"

#define SECOND 1000000000LL
#define NTP_EPOCH 2208988800U

enum { PASS = -1, DROP = 2 };          // TCX_NEXT and TCX_DROP
enum { CHUNK = 64, MAX_CHUNKS = 146 }; // enough to sum up a jumbo frame

// A test compares this with the sources, to find an object that is out of date.
const char source_sum[] SEC(".source") = SOURCE_SUM;

// The UDP header, the base packet of RFC 8972, and the header of a first TLV.
struct datagram {
  struct udphdr udp;
  __be32 seq, timestamp[2];
  __be16 estimate, ssid;
  __be32 received[2], sender_seq, sender_timestamp[2];
  __be16 sender_estimate, mbz;
  __u8 sender_ttl, mbz2[3];
  __u8 tlv_flags, tlv_type;
  __be16 tlv_length;
};

enum { BASE = sizeof(struct datagram) - 4 };

union ip {
  struct iphdr v4;
  struct ipv6hdr v6;
};

static __always_inline __u16 fold(__u64 sum) {
  sum = (sum & 0xffffffff) + (sum >> 32);
  sum = (sum & 0xffff) + (sum >> 16);
  sum = (sum & 0xffff) + (sum >> 16);
  return sum + (sum >> 16);
}

// add_up is quicker than the kernel's helper for the few words of a header.
static __always_inline __u64 add_up(const void *data, __u32 size) {
  __u64 sum = 0;
#pragma unroll
  for (__u32 i = 0; i < size / 4; i++) sum += ((const volatile __u32 *)data)[i];
  return sum;
}

static __always_inline __u16 header_sum(struct iphdr *ip) { return ~fold(add_up(ip, sizeof *ip)); }

// is_intact checks the UDP checksum, unless a NIC has. A packet from this machine
// may never have been given one, and then has the sum of its pseudo-header.
__noinline int is_intact(struct __sk_buff *skb, struct key *key, __u32 udp, struct udphdr *header) {
  if (!key || !header) return 0;
  if (!header->check || (int)bpf_csum_level(skb, BPF_CSUM_LEVEL_QUERY) >= 0) return 1;
  __u32 sum = fold(add_up(key, 2 * sizeof key->sender) + header->len + bpf_htons(IPPROTO_UDP));
  if (fold(sum) == header->check) return 1;
  for (int i = 0; i < MAX_CHUNKS; i++) {
    __be32 chunk[CHUNK / 4] = {};
    __u64 at = udp + i * CHUNK, size = skb->len - at;
    if (at >= skb->len) return fold(sum) == 0xffff;
    if (size > CHUNK) size = CHUNK;
    barrier_var(size); // so that the verifier sees both bounds
    if (size < 1 || size > CHUNK || bpf_skb_load_bytes(skb, at, chunk, size)) return 0;
    sum = bpf_csum_diff(0, 0, chunk, CHUNK, sum);
  }
  return 0;
}

static __always_inline __u64 get_time(const __be32 t[2]) { return (__u64)bpf_ntohl(t[0]) << 32 | bpf_ntohl(t[1]); }

static __always_inline void put_time(__be32 t[2], __u64 nanos, int ptp) {
  __u64 seconds = nanos / SECOND, fraction = nanos % SECOND;
  if (!ptp) seconds += NTP_EPOCH, fraction = ((fraction << 32) + SECOND - 1) / SECOND;
  t[0] = bpf_htonl(seconds), t[1] = bpf_htonl(fraction);
}

// is_plain says whether a probe has nothing after its base packet but padding.
static __always_inline int is_plain(struct rule *r, struct datagram *d, __u32 length) {
  if (length == BASE || r->flags & OPAQUE_TAIL) return 1;
  if (r->flags & WIDE_TYPE && d->tlv_flags) return 0;
  return length >= sizeof *d && d->tlv_type == 1 && bpf_ntohs(d->tlv_length) == length - sizeof *d;
}

static __always_inline int is_near(__s64 a, __s64 b) { return a - b < SECOND / 10 && b - a < SECOND / 10; }

static __always_inline int is_ours(struct flow *f, __u64 t) { return t && (t == f->last_t3 || t == f->watched_t3); }

// admit is the twin of Limit.Admit, and works on the same bucket.
static __always_inline int admit(struct globals *g, struct rule *r, __s64 now) {
  __s64 *bucket = &g->buckets[r->bucket % MAX_BUCKETS];
  for (int tries = 0; tries < 8; tries++) {
    __s64 was = *(volatile __s64 *)bucket, start = was > now ? was : now;
    if (start - now > r->burst) return 0;
    if (__sync_val_compare_and_swap(bucket, was, start + r->spacing) == was) return 1;
  }
  return 0;
}

// turn_around rewrites the Ethernet and IP headers. The swap leaves the UDP
// checksum as it is.
static __always_inline int turn_around(struct __sk_buff *skb, union ip *ip, int v6, struct rule *r) {
  __u16 macs[9];
  bpf_skb_load_bytes(skb, 0, macs, 2 * ETH_ALEN);
  macs[6] = macs[0], macs[7] = macs[1], macs[8] = macs[2];
  if (bpf_skb_store_bytes(skb, 0, &macs[3], 2 * ETH_ALEN, 0)) return -1;
  if (v6) {
    struct in6_addr sender = ip->v6.saddr;
    __u32 dscp = r->flags & FIXED_DSCP ? r->dscp : bpf_ntohl(*(__be32 *)ip) >> 22 & 63;
    *(__be32 *)ip = bpf_htonl(6 << 28 | dscp << 22);
    ip->v6.saddr = ip->v6.daddr, ip->v6.daddr = sender, ip->v6.hop_limit = 255;
    return bpf_skb_store_bytes(skb, ETH_HLEN, ip, sizeof ip->v6, 0);
  }
  __be32 sender = ip->v4.saddr;
  ip->v4.tos = r->flags & FIXED_DSCP ? r->dscp << 2 : ip->v4.tos & ~3;
  ip->v4.saddr = ip->v4.daddr, ip->v4.daddr = sender, ip->v4.ttl = 255, ip->v4.check = 0;
  ip->v4.check = header_sum(&ip->v4);
  return bpf_skb_store_bytes(skb, ETH_HLEN, ip, sizeof ip->v4, 0);
}

// rewrite stores a part of the datagram, and mends the checksum, offloaded or not.
static __always_inline int rewrite(struct __sk_buff *skb, __u32 udp, __u32 at, void *was, void *is, __u32 size) {
  __u32 difference = size > 8 ? bpf_csum_diff(was, size, is, size, 0) : fold(add_up(is, size) + (__u16)~fold(add_up(was, size)));
  return bpf_skb_store_bytes(skb, udp + at, is, size, 0) ||
         bpf_l4_csum_replace(skb, udp + offsetof(struct udphdr, check), 0, difference, BPF_F_MARK_MANGLED_0);
}

SEC("tc")
int reflect(struct __sk_buff *skb) {
  int v6 = skb->protocol == bpf_htons(ETH_P_IPV6);
  if ((!v6 && skb->protocol != bpf_htons(ETH_P_IP)) || skb->pkt_type != PACKET_HOST || skb->vlan_present || skb->gso_size) return PASS;

  union ip ip;
  struct key key = {};
  __u32 udp, length, ttl, zero = 0;
  if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof ip)) return PASS;
  if (v6) {
    if (ip.v6.version != 6 || ip.v6.nexthdr != IPPROTO_UDP) return PASS;
    udp = ETH_HLEN + sizeof ip.v6, length = bpf_ntohs(ip.v6.payload_len), ttl = ip.v6.hop_limit;
    __builtin_memcpy(&key, &ip.v6.saddr, 32);
    if (!key.sender.word[0] || !key.reflector.word[0]) return PASS; // a mapped address would pass for IPv4
    if (is_link_local(&key.sender) || is_link_local(&key.reflector)) key.zone = skb->ifindex;
  } else {
    if (ip.v4.version != 4 || ip.v4.ihl != 5 || ip.v4.protocol != IPPROTO_UDP || ip.v4.frag_off & bpf_htons(0x3fff)) return PASS;
    udp = ETH_HLEN + sizeof ip.v4, length = bpf_ntohs(ip.v4.tot_len) - sizeof ip.v4, ttl = ip.v4.ttl;
    key.sender.word[2] = key.reflector.word[2] = bpf_htonl(0xffff);
    key.sender.word[3] = ip.v4.saddr, key.reflector.word[3] = ip.v4.daddr;
  }

  struct datagram probe = {};
  if (length < BASE || udp + length != skb->len || bpf_skb_load_bytes(skb, udp, &probe, BASE)) return PASS;
  key.sender_port = bpf_ntohs(probe.udp.source), key.port = bpf_ntohs(probe.udp.dest), key.ssid = bpf_ntohs(probe.ssid);
  struct globals *g = bpf_map_lookup_elem(&globals, &zero);
  if (!g || !(g->ports[key.port / 8] >> key.port % 8 & 1)) return PASS;
  if (bpf_ntohs(probe.udp.len) != length || (v6 ? !probe.udp.check : header_sum(&ip.v4))) return PASS;

  __u32 epoch = g->epoch;
  struct flow *f = find_flow(&key);
  struct rule rule = {}, *r = &rule;
  int known = f && f->epoch == epoch;
  if (known) rule = f->rule;
  else if (!match(g, &key, bpf_ntohl(probe.sender_seq), r)) return PASS; // an authenticated SSID ends that field
  if (r->flags & NO_SSID && key.ssid) key.ssid = 0, f = find_flow(&key);

  if (length > BASE) bpf_skb_load_bytes(skb, udp + BASE, &probe.tlv_flags, 4); // which stay 0 if they are cut short
  if (!is_plain(r, &probe, length) || !is_intact(skb, &key, udp, &probe.udp)) return PASS;
  __u64 quoted = get_time(probe.sender_timestamp);
  if (f && quoted && (is_ours(f, quoted) || is_ours(f, get_time(probe.timestamp)))) return PASS; // a loop

  // Reading a fine clock is dear, so the kernel's receive timestamp serves as T2 if
  // there is one. After a jump of the clock, what we were told of it may be wrong.
  __s64 mono = r->spacing ? bpf_ktime_get_ns() : bpf_ktime_get_coarse_ns(), arrived = skb->tstamp;
  __s64 expected = mono + g->tai_to_mono - g->kernel_tai;
  if (!is_near(arrived, expected) && !is_near(arrived = bpf_ktime_get_tai_ns() - g->kernel_tai, expected)) return PASS;
  __u32 cpu = bpf_get_smp_processor_id() % MAX_CPUS;
  if (!f && g->flow_count >= g->flow_limit) return PASS; // the daemon may make room
  if (r->spacing && !admit(g, r, mono)) {
    g->cpu[cpu].limited++;
    return DROP;
  }
  if (!f && !(f = add_flow(g, &key, mono))) return PASS;
  // Without an SSID, the padding of the next probe may match another rule.
  if (!known && !(r->flags & NO_SSID)) f->rule = rule, __sync_lock_test_and_set(&f->epoch, epoch);

  int ptp = !!(r->flags & PTP);
  __s64 offset = !ptp ? 0 : r->flags & FIXED_TAI ? r->tai_offset * SECOND : g->ptp_offset;
  __u32 seq = __sync_fetch_and_add(&f->next_seq, 1);
  struct datagram reply = {
      .udp = {probe.udp.dest, probe.udp.source, probe.udp.len, probe.udp.check},
      .seq = r->flags & STATEFUL ? bpf_htonl(seq) : probe.seq,
      .estimate = bpf_htons(ptp ? g->estimate[1] : g->estimate[0]),
      .ssid = r->flags & NO_SSID ? 0 : probe.ssid,
      .sender_seq = probe.seq,
      .sender_timestamp = {probe.timestamp[0], probe.timestamp[1]},
      .sender_estimate = probe.estimate,
      .sender_ttl = ttl,
      .tlv_type = probe.tlv_type,
      .tlv_length = probe.tlv_length,
  };
  put_time(reply.received, arrived + offset, ptp);
  if (turn_around(skb, &ip, v6, r) || rewrite(skb, udp, 0, &probe, &reply, BASE)) return DROP;
  if (length > BASE && !(r->flags & OPAQUE_TAIL) && rewrite(skb, udp, BASE, &probe.tlv_flags, &reply.tlv_flags, 4)) return DROP;

  f->seen = mono, f->last_received = bpf_ntohl(probe.seq), f->last_sent = bpf_ntohl(reply.seq);
  __sync_fetch_and_add(&f->replies, 1);
  g->cpu[cpu].replies++;
  int verdict = bpf_redirect(skb->ifindex, 0);

  // T3 comes last, since all that follows it is error.
  __be32 t3[2];
  // CLOCK_TAI is whole seconds ahead of UTC, however many they are by now.
  put_time(t3, arrived + (bpf_ktime_get_tai_ns() - arrived) % SECOND + offset, ptp);
  f->last_t3 = get_time(t3);
  if (mono >= f->watched_until) f->watched_t3 = f->last_t3, f->watched_until = mono + SECOND;
  return rewrite(skb, udp, offsetof(struct datagram, timestamp), reply.timestamp, t3, sizeof t3) ? DROP : verdict;
}
