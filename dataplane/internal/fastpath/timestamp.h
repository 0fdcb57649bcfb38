// Reads the clocks, and writes the timestamp formats of RFC 8762, section 4.2.1.
#pragma once

#include <bpf/bpf_endian.h>

#include "maps.h"

#define SECOND 1000000000LL
#define NTP_EPOCH 2208988800U // seconds from 1900 to 1970

// How far a reading of the clock may be from the time that the daemon's figures predict.
#define CLOCK_TOLERANCE (SECOND / 10)

static __always_inline __u64 get_timestamp(const __be32 field[2]) {
  __u64 seconds = bpf_ntohl(field[0]);
  return seconds << 32 | bpf_ntohl(field[1]);
}

// put_timestamp writes a time that is given in nanoseconds since 1970.
static __always_inline void put_timestamp(__be32 field[2], __u64 nanos, int ptp) {
  __u64 seconds = nanos / SECOND;
  __u64 fraction = nanos % SECOND;
  if (!ptp) {
    seconds += NTP_EPOCH;
    // Rounded up, so that a peer that truncates gets the nanosecond back.
    fraction = ((fraction << 32) + SECOND - 1) / SECOND;
  }
  field[0] = bpf_htonl(seconds);
  field[1] = bpf_htonl(fraction);
}

// timescale_offset returns how far the timestamps of a rule are ahead of UTC.
static __always_inline __s64 timescale_offset(struct globals *g, struct rule *rule) {
  if (!(rule->flags & PTP)) return 0;
  if (rule->flags & FIXED_TAI) return rule->tai_offset * SECOND;
  return g->ptp_offset;
}

static __always_inline int is_near(__s64 a, __s64 b) {
  return a - b < CLOCK_TOLERANCE && b - a < CLOCK_TOLERANCE;
}

// arrival_time finds T2, in UTC. It reports false if the clock has jumped since the
// daemon read its status, for that status may then be wrong.
static __always_inline int arrival_time(struct __sk_buff *skb, struct globals *g, __s64 mono, __s64 *t2) {
  // Reading a fine clock is dear, so the kernel's receive timestamp serves if there is one.
  *t2 = skb->tstamp;
  __s64 expected = mono + g->tai_to_mono - g->kernel_tai;
  if (is_near(*t2, expected)) return 1;
  *t2 = bpf_ktime_get_tai_ns() - g->kernel_tai;
  return is_near(*t2, expected);
}

// departure_time returns T3, in UTC. CLOCK_TAI is whole seconds ahead of UTC, and the
// remainder drops those, however many they are by now.
static __always_inline __u64 departure_time(__s64 t2) {
  __u64 elapsed = (bpf_ktime_get_tai_ns() - t2) % SECOND;
  return t2 + elapsed;
}
