package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
)

// recordsPath is where the daemon serves its history as it is stored. That has the
// distributions, which merging needs and the model lacks.
func recordsPath(key map[string]string) *pb.Path {
	return &pb.Path{Origin: "stampd-history", Elem: []*pb.PathElem{{Name: "record", Key: key}}}
}

func recordsOfID(id uint16) *pb.Path {
	return recordsPath(map[string]string{"stamp-session-id": strconv.Itoa(int(id))})
}

func recordsOfName(name string) *pb.Path { return recordsPath(map[string]string{"name": name}) }

// records yields each session's last record before a period, and then those in it. The
// period must be over by the daemon's clock, or the daemon waits for that.
func records(ctx context.Context, client pb.GNMIClient, p period.Period, paths ...*pb.Path) iter.Seq2[*agent.Record, error] {
	return func(yield func(*agent.Record, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := client.Subscribe(ctx)
		if err != nil {
			yield(nil, err)
			return
		}
		_ = stream.Send(recordsRequest(p, paths)) // Recv has the cause of a Send that fails
		for {
			response, err := stream.Recv()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					yield(nil, err)
				}
				return
			}
			for _, update := range response.GetUpdate().GetUpdate() {
				if !yield(parseRecord(update)) {
					return
				}
			}
		}
	}
}

func recordsRequest(p period.Period, paths []*pb.Path) *pb.SubscribeRequest {
	list := &pb.SubscriptionList{Mode: pb.SubscriptionList_STREAM, Encoding: pb.Encoding_PROTO}
	for _, path := range paths {
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: path})
	}
	// A range includes its start and not its end, and a period the other way round.
	times := &gnmi_ext.TimeRange{Start: p.From.UnixNano() + 1, End: p.To.UnixNano() + 1}
	history := &gnmi_ext.History{Request: &gnmi_ext.History_Range{Range: times}}
	return &pb.SubscribeRequest{
		Request:   &pb.SubscribeRequest_Subscribe{Subscribe: list},
		Extension: []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_History{History: history}}},
	}
}

func parseRecord(update *pb.Update) (*agent.Record, error) {
	r, err := agent.ParseRecord(update.GetVal().GetProtoBytes())
	if err != nil {
		return nil, fmt.Errorf("a record of the daemon's history: %w; use a stampctl of the daemon's version", err)
	}
	return r, nil
}
