package stamp_test

import (
	"fmt"
	"log"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// A probe is answered in place, and its reply gives the round trip.
func Example() {
	const mode = stamp.Unauthenticated
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	after := func(d time.Duration) stamp.Timestamp { return stamp.NTP.Encode(start.Add(d).UnixNano()) }
	estimate := stamp.NewErrorEstimate(true, stamp.NTP, time.Microsecond)

	// The sender:
	packet := make([]byte, mode.Size())
	(&stamp.Request{Seq: 7, Timestamp: after(0), ErrorEstimate: estimate, SSID: 1}).Put(packet, mode)

	// The reflector, which gets it after 4 ms and holds it for 1 ms:
	var request stamp.Request
	if err := request.Parse(packet, mode); err != nil {
		log.Fatal(err)
	}
	(&stamp.Reply{
		Seq: request.Seq, SSID: request.SSID, ErrorEstimate: estimate,
		ReceiveTimestamp: after(4 * time.Millisecond), Timestamp: after(5 * time.Millisecond),
		SenderSeq: request.Seq, SenderTimestamp: request.Timestamp, SenderErrorEstimate: request.ErrorEstimate,
	}).Put(packet, mode)

	// The sender again, after 11 ms:
	var reply stamp.Reply
	if err := reply.Parse(packet, mode); err != nil {
		log.Fatal(err)
	}
	t1, t4 := start.UnixNano(), start.Add(11*time.Millisecond).UnixNano()
	t2, ok2 := reply.ErrorEstimate.Format().Decode(reply.ReceiveTimestamp, t4)
	t3, ok3 := reply.ErrorEstimate.Format().Decode(reply.Timestamp, t4)
	if ok2 && ok3 {
		fmt.Println("probe", reply.SenderSeq, "took", time.Duration(t2-t1), "forward and", time.Duration(t4-t3), "back")
	}
	// Output: probe 7 took 4ms forward and 6ms back
}

func ExampleDialect_Scan() {
	base := stamp.Unauthenticated.Size()
	packet, tlv := stamp.RFC8972.AppendFixed(make([]byte, base), stamp.TypeClassOfService)
	tlv.PutClassOfService(stamp.ClassOfService{DSCP1: 46})
	packet, _ = stamp.RFC8972.Append(packet, stamp.TypeExtraPadding, 100)

	for s := stamp.RFC8972.Scan(packet[base:]); s.Next() && s.WellFormed(); {
		if s.Type == stamp.TypeClassOfService {
			fmt.Println("reply with DSCP", s.ClassOfService().DSCP1)
		} else {
			fmt.Println("type", s.Type, "with", len(s.Value), "octets")
		}
	}
	// Output:
	// reply with DSCP 46
	// type 1 with 100 octets
}

func ExampleSigner() {
	signer := stamp.NewSigner([]byte("a key that both ends have"))
	packet := make([]byte, stamp.Authenticated.Size())
	(&stamp.Request{Seq: 7, SSID: 1}).Put(packet, stamp.Authenticated)
	signer.Sign(packet)
	fmt.Println(signer.Verify(packet))

	packet[3]++
	fmt.Println(signer.Verify(packet))
	// Output:
	// true
	// false
}
