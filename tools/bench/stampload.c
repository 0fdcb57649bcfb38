// stampload measures any STAMP reflector from outside.
//
//   stampload ADDR PORT flood SECONDS   keeps 16 flows x 32 packets in flight
//   stampload ADDR PORT replay SECONDS  the same, with the authenticated probe on the standard input
//   stampload ADDR PORT probe COUNT     one packet each millisecond
//
// It prints one JSON line. In probe mode both ends of the round trip are kernel
// timestamps, so on a veth pair `error` (round trip minus the residence time the
// reflector states) is what the reflector adds to every measurement unseen.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <time.h>
#include <linux/errqueue.h>
#include <linux/net_tstamp.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define NS_PER_SECOND 1000000000LL
// NTP counts seconds from 1900, and Unix from 1970.
#define NTP_UNIX_OFFSET 2208988800LL
// In a flood, a reply whose T2 is further than this from our own clock is invalid.
#define MAX_CLOCK_OFFSET_NS (5 * NS_PER_SECOND)

// Sizes and offsets in unauthenticated packets (RFC 8762, sections 4.2.1 and 4.3.1).
enum {
  BASE_SIZE = 44,
  TIMESTAMP_SIZE = 8,
  TIMESTAMP_AT = 4, // T1 in a probe, T3 in a reply
  ERROR_MULTIPLIER_AT = 13,
  SSID_LOW_BYTE_AT = 15, // RFC 8972, section 3
  T2_AT = 16,
  SENDER_SEQ_AT = 24,
  MIN_REPLY_SIZE = 41, // up to the sender's TTL
};

// Sizes and offsets in authenticated packets (RFC 8762, sections 4.2.2 and 4.3.2).
enum { AUTH_SIZE = 112, AUTH_TIMESTAMP_AT = 16, AUTH_SENDER_TIMESTAMP_AT = 64 };

// A flood keeps up to WINDOW probes in flight on each flow. After REFILL_NS without
// a reply, it takes those for lost.
enum { FLOWS = 16, WINDOW = 32, REFILL_NS = 20000000 };

// Probe mode gives up after MAX_MISSES probes in a row that it could not time.
enum { PROBE_GAP_US = 1000, REPLY_TIMEOUT_US = 100000, MAX_MISSES = 20, PROBE_BUFFER = 64 };

static int64_t nanoseconds(const struct timespec *t) { return t->tv_sec * NS_PER_SECOND + t->tv_nsec; }

static int64_t now(void) {
  struct timespec t;
  clock_gettime(CLOCK_REALTIME, &t);
  return nanoseconds(&t);
}

static uint32_t get32(const uint8_t *p) {
  uint32_t v;
  memcpy(&v, p, sizeof v);
  return ntohl(v);
}

static void put32(uint8_t *p, uint32_t v) {
  v = htonl(v);
  memcpy(p, &v, sizeof v);
}

// get_ntp returns an NTP timestamp in nanoseconds since 1970.
static int64_t get_ntp(const uint8_t *p) {
  int64_t seconds = get32(p) - NTP_UNIX_OFFSET;
  uint64_t fraction = get32(p + 4);
  return seconds * NS_PER_SECOND + (fraction * NS_PER_SECOND >> 32);
}

static void put_ntp(uint8_t *p, int64_t t) {
  uint64_t ns = t % NS_PER_SECOND;
  put32(p, t / NS_PER_SECOND + NTP_UNIX_OFFSET);
  put32(p + 4, (ns << 32) / NS_PER_SECOND);
}

static void write_probe(uint8_t *p, uint32_t seq, int ssid, int64_t t) {
  memset(p, 0, BASE_SIZE);
  put32(p, seq);
  put_ntp(p + TIMESTAMP_AT, t);
  p[ERROR_MULTIPLIER_AT] = 1;
  p[SSID_LOW_BYTE_AT] = ssid;
}

static int dial(const char *addr, int port) {
  struct sockaddr_in to = {.sin_family = AF_INET, .sin_port = htons(port)};
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  if (inet_pton(AF_INET, addr, &to.sin_addr) != 1 || connect(fd, (void *)&to, sizeof to)) {
    fprintf(stderr, "stampload: cannot reach IPv4 address %s\n", addr);
    exit(2);
  }
  return fd;
}

struct flow {
  int fd;
  int ssid;
  int in_flight;
  uint32_t next_seq;
  int64_t heard_at; // when the last reply came, or the window was given up
};

// A batch has the buffers of one sendmmsg or recvmmsg.
struct batch {
  uint8_t buf[WINDOW][128];
  struct mmsghdr msg[WINDOW];
  struct iovec iov[WINDOW];
};

// refill fills a flow's window if at least half of it is free, and returns how many
// probes it has sent. They are copies of replay, unless that is NULL.
static int refill(struct flow *flow, struct batch *b, const uint8_t *replay, int64_t t) {
  if (t - flow->heard_at > REFILL_NS) {
    flow->in_flight = 0;
    flow->heard_at = t;
  }
  int room = WINDOW - flow->in_flight;
  if (room < WINDOW / 2) return 0;
  for (int i = 0; i < room; i++) {
    if (replay) {
      memcpy(b->buf[i], replay, AUTH_SIZE);
      b->iov[i].iov_len = AUTH_SIZE;
    } else {
      write_probe(b->buf[i], flow->next_seq + i, flow->ssid, t);
      b->iov[i].iov_len = BASE_SIZE;
    }
  }
  int sent = sendmmsg(flow->fd, b->msg, room, 0);
  if (sent <= 0) return 0;
  flow->next_seq += sent;
  flow->in_flight += sent;
  return sent;
}

// collect reads the replies that wait for a flow into the batch, and returns their number.
static int collect(struct flow *flow, struct batch *b, int64_t t) {
  for (int i = 0; i < WINDOW; i++) b->iov[i].iov_len = sizeof b->buf[i];
  int received = recvmmsg(flow->fd, b->msg, WINDOW, MSG_DONTWAIT, 0);
  if (received <= 0) return 0;
  flow->heard_at = t;
  flow->in_flight = received > flow->in_flight ? 0 : flow->in_flight - received;
  return received;
}

static int answers_replay(const uint8_t *reply, unsigned size, const uint8_t *replay) {
  if (size != AUTH_SIZE) return 0;
  return memcmp(reply + AUTH_SENDER_TIMESTAMP_AT, replay + AUTH_TIMESTAMP_AT, TIMESTAMP_SIZE) == 0;
}

static int answers_flow(const uint8_t *reply, unsigned size, const struct flow *flow, int64_t t) {
  if (size < MIN_REPLY_SIZE || get32(reply + SENDER_SEQ_AT) >= flow->next_seq) return 0;
  return llabs(get_ntp(reply + T2_AT) - t) < MAX_CLOCK_OFFSET_NS;
}

// flood measures the rate of valid replies, and returns the exit status.
static int flood(const char *addr, int port, double seconds, const uint8_t *replay) {
  static struct batch b;
  for (int i = 0; i < WINDOW; i++) {
    b.iov[i].iov_base = b.buf[i];
    b.msg[i].msg_hdr = (struct msghdr){.msg_iov = &b.iov[i], .msg_iovlen = 1};
  }
  struct flow flows[FLOWS];
  for (int f = 0; f < FLOWS; f++) flows[f] = (struct flow){.fd = dial(addr, port), .ssid = f + 1};

  long sent = 0;
  long good = 0;
  long bad = 0;
  int64_t start = now();
  int64_t t;
  for (t = now(); t < start + seconds * 1e9; t = now()) {
    for (struct flow *flow = flows; flow < flows + FLOWS; flow++) {
      sent += refill(flow, &b, replay, t);
      int received = collect(flow, &b, t);
      for (int i = 0; i < received; i++) {
        unsigned size = b.msg[i].msg_len;
        int valid = replay ? answers_replay(b.buf[i], size, replay) : answers_flow(b.buf[i], size, flow, t);
        if (valid) {
          good++;
        } else {
          bad++;
        }
      }
    }
  }
  printf("{\"sent\":%ld,\"replies\":%ld,\"invalid\":%ld,\"pps\":%.0f}\n", sent, good, bad, good * 1e9 / (t - start));
  return good == 0;
}

// receive_stamped receives one message and returns its kernel timestamp, or 0.
static int64_t receive_stamped(int fd, uint8_t *buf, int flags) {
  char control[256];
  struct iovec iov = {.iov_base = buf, .iov_len = PROBE_BUFFER};
  struct msghdr m = {.msg_iov = &iov, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  if (recvmsg(fd, &m, flags) < 0) return 0;
  for (struct cmsghdr *c = CMSG_FIRSTHDR(&m); c; c = CMSG_NXTHDR(&m, c)) {
    if (c->cmsg_level == SOL_SOCKET && c->cmsg_type == SO_TIMESTAMPING) return nanoseconds((void *)CMSG_DATA(c));
  }
  return 0;
}

// await_reply skips the replies to other probes, and returns T4, or 0 after a timeout.
static int64_t await_reply(int fd, uint8_t *reply, uint32_t seq) {
  for (;;) {
    int64_t t4 = receive_stamped(fd, reply, 0);
    if (t4 == 0 || get32(reply + SENDER_SEQ_AT) == seq) return t4;
  }
}

static int ascending(const void *a, const void *b) {
  int64_t x = *(const int64_t *)a;
  int64_t y = *(const int64_t *)b;
  if (x < y) return -1;
  return x > y;
}

// probe measures the round trip and the error, and returns the exit status.
static int probe(const char *addr, int port, int count) {
  int fd = dial(addr, port);
  int stamps = SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE |
               SOF_TIMESTAMPING_OPT_TSONLY;
  struct timeval timeout = {.tv_usec = REPLY_TIMEOUT_US};
  setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPING, &stamps, sizeof stamps);
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);

  int64_t *rtt = calloc(count, sizeof *rtt);
  int64_t *error = calloc(count, sizeof *error);
  int n = 0;
  int misses = 0;
  for (int seq = 0; seq < count && misses < MAX_MISSES; seq++) {
    uint8_t packet[PROBE_BUFFER];
    uint8_t scratch[PROBE_BUFFER];
    usleep(PROBE_GAP_US);
    write_probe(packet, seq, 1, now());
    send(fd, packet, BASE_SIZE, 0);
    int64_t t1 = receive_stamped(fd, scratch, MSG_ERRQUEUE);
    int64_t t4 = await_reply(fd, packet, seq);
    // An in-kernel reflector on veth resends our own buffer, which is stamped again.
    while (receive_stamped(fd, scratch, MSG_ERRQUEUE)) {}
    if (t1 == 0 || t4 == 0) {
      misses++;
      continue;
    }
    misses = 0;
    int64_t residence = get_ntp(packet + TIMESTAMP_AT) - get_ntp(packet + T2_AT);
    rtt[n] = t4 - t1;
    error[n] = llabs(rtt[n] - residence);
    n++;
  }
  if (n == 0) {
    puts("{\"replies\":0}");
    return 1;
  }
  qsort(rtt, n, sizeof *rtt, ascending);
  qsort(error, n, sizeof *error, ascending);
  int p50 = n / 2;
  int p99 = n * 99 / 100;
  printf("{\"replies\":%d,\"rtt_p50_ns\":%ld,\"rtt_p99_ns\":%ld,\"error_p50_ns\":%ld,\"error_p99_ns\":%ld}\n",
         n, rtt[p50], rtt[p99], error[p50], error[p99]);
  return 0;
}

static int usage(void) {
  fputs("usage: stampload ADDR PORT flood|replay SECONDS | stampload ADDR PORT probe COUNT\n", stderr);
  return 2;
}

int main(int argc, char **argv) {
  if (argc != 5) return usage();
  const char *addr = argv[1];
  int port = atoi(argv[2]);
  const char *mode = argv[3];
  const char *amount = argv[4];
  if (strcmp(mode, "flood") == 0) return flood(addr, port, atof(amount), NULL);
  if (strcmp(mode, "probe") == 0) return probe(addr, port, atoi(amount));
  if (strcmp(mode, "replay") != 0) return usage();
  uint8_t signed_probe[AUTH_SIZE];
  if (fread(signed_probe, sizeof signed_probe, 1, stdin) != 1) return usage();
  return flood(addr, port, atof(amount), signed_probe);
}
