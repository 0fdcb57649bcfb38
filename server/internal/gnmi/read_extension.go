package gnmi

import (
	pb "github.com/openconfig/gnmi/proto/gnmi"
	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// readExtensions is what the extensions of a Get or a Subscribe ask for.
type readExtensions struct {
	depth      uint32 // 0 for no limit
	configOnly bool
	history    *ext.History // nil for live data
}

func parseReadExtensions(all []*ext.Extension, isSubscribe bool) (r readExtensions, _ error) {
	for _, e := range all {
		switch {
		case e.GetMasterArbitration() != nil:
			// It does not apply, but some clients send it with every call.
		case e.GetDepth() != nil:
			r.depth = e.GetDepth().GetLevel()
		case !isSubscribe:
			return r, status.Error(codes.Unimplemented, "Get supports only the extension depth")
		case e.GetHistory() != nil:
			r.history = e.GetHistory()
		case e.GetConfigSubscription() == nil:
			return r, status.Error(codes.Unimplemented,
				"Subscribe supports only the extensions depth, history and config_subscription")
		case e.GetConfigSubscription().GetStart() == nil:
			return r, status.Error(codes.InvalidArgument, "config_subscription needs the action start")
		default:
			r.configOnly = true
		}
	}
	return r, nil
}

// syncDone returns the response that ends the changes of one commit.
func syncDone(confirmID string) *pb.SubscribeResponse {
	done := &ext.ConfigSubscriptionSyncDone{CommitConfirmId: confirmID, Done: true}
	content := &ext.ConfigSubscription{Action: &ext.ConfigSubscription_SyncDone{SyncDone: done}}
	extension := &ext.Extension{Ext: &ext.Extension_ConfigSubscription{ConfigSubscription: content}}
	return &pb.SubscribeResponse{Extension: []*ext.Extension{extension}}
}
