// stampload measures any STAMP reflector from outside.
//
//   stampload ADDR PORT flood SECONDS   keeps 16 flows x 32 packets in flight
//   stampload ADDR PORT replay SECONDS  the same, with the authenticated probe on the standard input
//   stampload ADDR PORT probe COUNT     one packet each millisecond
//
// It prints one JSON line. In probe mode both ends of the round trip are kernel
// timestamps, so on a veth pair `error` (round trip minus the residence time the
// reflector reported) is what the reflector adds to every measurement unseen.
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

enum { BASE = 44, AUTHENTICATED = 112, FLOWS = 16, WINDOW = 32, REFILL_NS = 20000000 };

static int64_t now(void) {
  struct timespec t;
  clock_gettime(CLOCK_REALTIME, &t);
  return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static uint32_t get32(const uint8_t *p) { uint32_t v; memcpy(&v, p, 4); return ntohl(v); }
static void put32(uint8_t *p, uint32_t v) { v = htonl(v); memcpy(p, &v, 4); }

static int64_t ntp_ns(const uint8_t *p) {
  return (get32(p) - 2208988800LL) * 1000000000LL + ((uint64_t)get32(p + 4) * 1000000000 >> 32);
}

static void request(uint8_t *p, uint32_t seq, int ssid, int64_t t) {
  memset(p, 0, BASE);
  put32(p, seq);
  put32(p + 4, t / 1000000000 + 2208988800LL);
  put32(p + 8, ((uint64_t)(t % 1000000000) << 32) / 1000000000);
  p[13] = 1;
  p[15] = ssid;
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

static int flood(const char *addr, int port, double seconds, const uint8_t *replay) {
  static uint8_t buf[WINDOW][128];
  struct mmsghdr msg[WINDOW] = {0};
  struct iovec iov[WINDOW];
  struct { int fd, inflight; uint32_t seq; int64_t heard; } flow[FLOWS] = {0};
  for (int i = 0; i < WINDOW; i++) {
    iov[i].iov_base = buf[i];
    msg[i].msg_hdr = (struct msghdr){.msg_iov = &iov[i], .msg_iovlen = 1};
  }
  for (int f = 0; f < FLOWS; f++) flow[f].fd = dial(addr, port);
  long sent = 0, good = 0, bad = 0;
  int64_t start = now(), t;
  while ((t = now()) < start + seconds * 1e9) {
    for (int f = 0; f < FLOWS; f++) {
      if (t - flow[f].heard > REFILL_NS) flow[f].inflight = 0, flow[f].heard = t;
      int n = WINDOW - flow[f].inflight;
      if (n >= WINDOW / 2) {
        for (int i = 0; i < n; i++)
          if (replay) memcpy(buf[i], replay, iov[i].iov_len = AUTHENTICATED);
          else request(buf[i], flow[f].seq + i, f + 1, t), iov[i].iov_len = BASE;
        if ((n = sendmmsg(flow[f].fd, msg, n, 0)) > 0) sent += n, flow[f].seq += n, flow[f].inflight += n;
      }
      for (int i = 0; i < WINDOW; i++) iov[i].iov_len = sizeof buf[i];
      if ((n = recvmmsg(flow[f].fd, msg, WINDOW, MSG_DONTWAIT, 0)) <= 0) continue;
      flow[f].heard = t;
      flow[f].inflight = n > flow[f].inflight ? 0 : flow[f].inflight - n;
      for (int i = 0; i < n; i++) {
        int ok = replay ? msg[i].msg_len == AUTHENTICATED && !memcmp(buf[i] + 64, replay + 16, 8)
                        : msg[i].msg_len >= 41 && get32(buf[i] + 24) < flow[f].seq &&
                              llabs(ntp_ns(buf[i] + 16) - t) < 5000000000LL;
        ok ? good++ : bad++;
      }
    }
  }
  printf("{\"sent\":%ld,\"replies\":%ld,\"invalid\":%ld,\"pps\":%.0f}\n", sent, good, bad, good * 1e9 / (t - start));
  return !good;
}

// stamped receives one message and returns its kernel timestamp, or 0.
static int64_t stamped(int fd, uint8_t *buf, int flags) {
  char control[256];
  struct iovec iov = {buf, 64};
  struct msghdr m = {.msg_iov = &iov, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  if (recvmsg(fd, &m, flags) < 0) return 0;
  for (struct cmsghdr *c = CMSG_FIRSTHDR(&m); c; c = CMSG_NXTHDR(&m, c))
    if (c->cmsg_level == SOL_SOCKET && c->cmsg_type == SO_TIMESTAMPING) {
      struct timespec *t = (void *)CMSG_DATA(c);
      return t->tv_sec * 1000000000LL + t->tv_nsec;
    }
  return 0;
}

static int ascending(const void *a, const void *b) {
  int64_t x = *(int64_t *)a, y = *(int64_t *)b;
  return (x > y) - (x < y);
}

static int probe(const char *addr, int port, int count) {
  int fd = dial(addr, port), n = 0;
  int on = SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_RX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_OPT_TSONLY;
  struct timeval wait = {.tv_usec = 100000};
  setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPING, &on, sizeof on);
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &wait, sizeof wait);
  int64_t *rtt = calloc(count, 8), *error = calloc(count, 8);
  for (int seq = 0, missed = 0; seq < count && missed < 20; seq++) {
    uint8_t p[64], scratch[64];
    usleep(1000);
    request(p, seq, 1, now());
    send(fd, p, BASE, 0);
    int64_t t1 = stamped(fd, scratch, MSG_ERRQUEUE), t4;
    while ((t4 = stamped(fd, p, 0)) && get32(p + 24) != (uint32_t)seq) {}
    // An in-kernel reflector on veth resends our own buffer, which is stamped again.
    while (stamped(fd, scratch, MSG_ERRQUEUE)) {}
    missed = t1 && t4 ? 0 : missed + 1;
    if (missed) continue;
    rtt[n] = t4 - t1;
    error[n++] = llabs(t4 - t1 - (ntp_ns(p + 4) - ntp_ns(p + 16)));
  }
  if (!n) return puts("{\"replies\":0}"), 1;
  qsort(rtt, n, 8, ascending);
  qsort(error, n, 8, ascending);
  printf("{\"replies\":%d,\"rtt_p50_ns\":%ld,\"rtt_p99_ns\":%ld,\"error_p50_ns\":%ld,\"error_p99_ns\":%ld}\n",
         n, rtt[n / 2], rtt[n * 99 / 100], error[n / 2], error[n * 99 / 100]);
  return 0;
}

int main(int argc, char **argv) {
  if (argc == 5 && !strcmp(argv[3], "flood")) return flood(argv[1], atoi(argv[2]), atof(argv[4]), 0);
  uint8_t signed_probe[AUTHENTICATED];
  if (argc == 5 && !strcmp(argv[3], "replay") && fread(signed_probe, sizeof signed_probe, 1, stdin))
    return flood(argv[1], atoi(argv[2]), atof(argv[4]), signed_probe);
  if (argc == 5 && !strcmp(argv[3], "probe")) return probe(argv[1], atoi(argv[2]), atoi(argv[4]));
  fputs("usage: stampload ADDR PORT flood|replay SECONDS | stampload ADDR PORT probe COUNT\n", stderr);
  return 2;
}
