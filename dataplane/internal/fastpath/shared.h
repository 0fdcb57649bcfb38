// What the program shares with the daemon. It is mirrored in shared.go.

enum { MAX_FLOWS = 1 << 17, MAX_BUCKETS = 1 << 16, MAX_CPUS = 1024, MAX_RULES = 1 << 16, MAX_MASKS = 32 };
enum { STATEFUL = 1, PTP = 2, FIXED_TAI = 4, FIXED_DSCP = 8, NO_SSID = 16, OPAQUE_TAIL = 32, WIDE_TYPE = 64, SOCKETS = 128 };
enum { BY_ZONE = 1, BY_REFLECTOR = 2, BY_SENDER_PORT = 4, BY_SENDER = 8, BY_SSID = 16 };

struct address {
  __u32 word[4]; // IPv4 is mapped into IPv6
};

struct key {
  struct address sender, reflector;
  __u32 zone;
  __u16 sender_port, port, ssid;
  __u8 mask, authenticated; // of a rule; 0 in a flow
};

struct prefix {
  __u32 bits, list;
  struct address address;
};

struct rule {
  __s64 spacing, burst; // of the rate limit, in nanoseconds
  __u32 bucket, allowed;
  __u8 flags, dscp, tai_offset, padding[5];
};

struct flow {
  struct rule rule; // holds while epoch is that of the globals
  __u32 epoch, next_seq, last_received, last_sent;
  __u64 replies;
  __s64 seen;
  __u64 last_t3, watched_t3;
  __s64 watched_until;
  struct key key;
  __u32 slot, padding[3];
};

struct globals {
  __u32 epoch;
  __u16 estimate[2]; // by format
  __s64 kernel_tai;  // CLOCK_TAI minus UTC
  __s64 ptp_offset;  // PTP format minus UTC
  __s64 tai_to_mono; // as it was when those two were read
  __u32 matching;    // the rules are complete
  __u32 strangers;   // flows of the daemon that have no slot
  __u32 flow_count, flow_limit, used_slots, births;
  __u32 mask_count, padding;
  __u8 masks[MAX_MASKS], more_padding[32];
  __u8 ports[1 << 13]; // a bit for each that has a rule
  struct { __u64 replies, limited, padding[6]; } cpu[MAX_CPUS];
  __s64 buckets[MAX_BUCKETS];
};

#define MAP(name, kind, flags, count, key_bytes, value) \
  struct { \
    __uint(type, BPF_MAP_TYPE_##kind); \
    __uint(map_flags, flags); \
    __uint(max_entries, count); \
    __uint(key_size, key_bytes); \
    __uint(value_size, sizeof(value)); \
  } name SEC(".maps")

MAP(globals, ARRAY, BPF_F_MMAPABLE, 1, sizeof(__u32), struct globals);
MAP(flows, ARRAY, BPF_F_MMAPABLE, MAX_FLOWS, sizeof(__u32), struct flow);
MAP(slots, HASH, BPF_F_NO_PREALLOC, MAX_FLOWS, sizeof(struct key), __u32);
MAP(free_slots, QUEUE, 0, MAX_FLOWS, 0, __u32);
MAP(births, QUEUE, 0, MAX_FLOWS, 0, __u32); // the slots of flows that began here
MAP(rules, HASH, BPF_F_NO_PREALLOC, MAX_RULES, sizeof(struct key), struct rule);
MAP(allowed, LPM_TRIE, BPF_F_NO_PREALLOC, MAX_RULES, sizeof(struct prefix), __u8);
MAP(addresses, HASH, BPF_F_NO_PREALLOC, MAX_RULES, sizeof(struct address), __u8);
