package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

const (
	sessionsPath  = "/stamp-state/stamp-session-sender-state/test-session-state"
	reflectorPath = "/stamp-state/stamp-session-refl-state"
	testsPath     = "/stamp/stamp-session-sender/sender-test-session"
	entriesPath   = "/stamp/stamp-session-reflector/reflector-test-session"
)

// fetch returns the container or the entry at a path.
func fetch(ctx context.Context, client pb.GNMIClient, text string) (node, error) {
	paths, err := parsePaths(text)
	if err != nil {
		return nil, err
	}
	r, err := client.Get(ctx, &pb.GetRequest{Path: paths})
	if err != nil {
		return nil, err
	}
	return parseNode(r.GetNotification()[0].GetUpdate()[0].GetVal().GetJsonVal())
}

// fetchSessions returns some leaves of all sender sessions, by their IDs. It
// subscribes, since a Get has a limit on its size.
func fetchSessions(ctx context.Context, client pb.GNMIClient, leaves []string) (map[uint64]node, error) {
	list := &pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE, Encoding: pb.Encoding_PROTO}
	for _, leaf := range leaves {
		paths, err := parsePaths(sessionsPath + "/" + leaf)
		if err != nil {
			return nil, err
		}
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: paths[0]})
	}
	stream, err := client.Subscribe(ctx)
	if err != nil {
		return nil, err
	}
	// Recv has the cause of a Send that fails.
	_ = stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}})
	for sessions := map[uint64]node{}; ; {
		r, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return sessions, nil
		} else if err != nil {
			return nil, err
		}
		for _, u := range r.GetUpdate().GetUpdate() {
			elems := u.GetPath().GetElem()[2:]
			id, _ := strconv.ParseUint(elems[0].GetKey()["session-index"], 10, 32)
			if sessions[id] == nil {
				sessions[id] = node{}
			}
			path := elems[1].GetName()
			for _, e := range elems[2:] {
				path += "/" + e.GetName()
			}
			if v, isNumber := u.GetVal().GetValue().(*pb.TypedValue_UintVal); isNumber {
				sessions[id].put(path, json.Number(strconv.FormatUint(v.UintVal, 10)))
			} else {
				sessions[id].put(path, u.GetVal().GetStringVal())
			}
		}
	}
}
