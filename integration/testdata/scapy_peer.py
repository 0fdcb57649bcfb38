"""Speaks STAMP to stampd with scapy's layer, in either role."""
import socket
import sys
import time

from scapy.contrib.stamp import (
    STAMPSessionReflectorTestUnauthenticated as Reply,
    STAMPSessionSenderTestUnauthenticated as Request,
)
from scapy.layers.inet import UDP

NTP_EPOCH = 2208988800


def now():
    return time.time() + NTP_EPOCH


def parse(layer, data):
    return layer(data, _parent=UDP(len=len(data) + 8))


def send(sock, port):
    for seq in range(3):
        request = Request(seq=100 + seq, ssid=77, ts=now())
        sock.sendto(bytes(request), ("127.0.0.1", port))
        reply = parse(Reply, sock.recv(2000))
        assert (reply.seq, reply.seq_sender, reply.ssid) == (seq, 100 + seq, 77), repr(reply)
        assert reply.ttl_sender == sock.getsockopt(socket.IPPROTO_IP, socket.IP_TTL)
        assert reply.err_estimate.Z == 0 and reply.err_estimate.multiplier > 0
        assert abs(reply.ts_sender - request.ts) < 1e-5
        assert request.ts - 1e-5 <= reply.ts_rx <= reply.ts <= now() + 1e-5, repr(reply)
    print("3 replies")


def reflect(sock, port):
    sock.bind(("127.0.0.1", port))
    print("listening", flush=True)
    for seq in range(20):
        data, peer = sock.recvfrom(2000)
        request = parse(Request, data)
        assert (request.seq, request.ssid, request.mbz) == (seq, 9, 0), repr(request)
        assert 0 <= now() + 1e-5 - request.ts < 10
        received = now()
        reply = bytes(Reply(seq=seq, ssid=9, ts_rx=received, ts=received, seq_sender=seq,
                            err_estimate_sender=request.err_estimate, ttl_sender=200))
        # scapy's timestamps are floats, which cannot echo T1 exactly.
        sock.sendto(reply[:28] + data[4:12] + reply[36:], peer)


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
    udp.settimeout(30)
    {"send": send, "reflect": reflect}[sys.argv[1]](udp, int(sys.argv[2]))
