package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
)

const (
	sessionsPath  = "/stamp-state/stamp-session-sender-state/test-session-state"
	reflectorPath = "/stamp-state/stamp-session-refl-state"
	testsPath     = "/stamp/stamp-session-sender/sender-test-session"
	entriesPath   = "/stamp/stamp-session-reflector/reflector-test-session"
)

func parsePaths(texts ...string) (paths []*pb.Path, err error) {
	for _, text := range texts {
		path, err := ygot.StringToStructuredPath(text)
		if err != nil {
			return nil, fmt.Errorf("path %q: %w", text, err)
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// firstValue returns the answer to a Get of one path without wildcards.
func firstValue(r *pb.GetResponse) *pb.TypedValue {
	return r.GetNotification()[0].GetUpdate()[0].GetVal()
}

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
	return parseNode(firstValue(r).GetJsonVal())
}

// fetchSessions returns some leaves of the state of all sender sessions, by their IDs.
func fetchSessions(ctx context.Context, client pb.GNMIClient, leaves []string) (map[uint64]node, error) {
	return fetchEntries(ctx, client, sessionsPath, leaves)
}

// fetchEntries returns some leaves of all entries at sessionsPath or testsPath, by
// their IDs. It subscribes, since a Get has a limit on its size.
func fetchEntries(ctx context.Context, client pb.GNMIClient, listPath string, leaves []string) (map[uint64]node, error) {
	list := &pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE, Encoding: pb.Encoding_PROTO}
	for _, leaf := range leaves {
		paths, err := parsePaths(listPath + "/" + leaf)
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
	sessions := map[uint64]node{}
	for {
		r, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return sessions, nil
		}
		if err != nil {
			return nil, err
		}
		for _, update := range r.GetUpdate().GetUpdate() {
			id, leaf := splitSessionPath(update.GetPath())
			if sessions[id] == nil {
				sessions[id] = node{}
			}
			sessions[id].put(leaf, leafValue(update.GetVal()))
		}
	}
}

// splitSessionPath takes a path below sessionsPath or testsPath, and returns the
// session's ID and the path within its entry.
func splitSessionPath(path *pb.Path) (id uint64, leaf string) {
	const entryIndex = 2 // of the list among the elements
	elems := path.GetElem()
	for _, onlyKey := range elems[entryIndex].GetKey() {
		id, _ = strconv.ParseUint(onlyKey, 10, 32)
	}
	var names []string
	for _, e := range elems[entryIndex+1:] {
		names = append(names, e.GetName())
	}
	return id, strings.Join(names, "/")
}

// leafValue returns an unsigned number, a decimal or a string as a node holds it.
func leafValue(value *pb.TypedValue) any {
	switch number := value.GetValue().(type) {
	case *pb.TypedValue_UintVal:
		return json.Number(strconv.FormatUint(number.UintVal, 10))
	case *pb.TypedValue_DoubleVal:
		return json.Number(strconv.FormatFloat(number.DoubleVal, 'f', -1, 64))
	}
	return value.GetStringVal()
}
