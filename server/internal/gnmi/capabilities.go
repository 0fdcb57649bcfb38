package gnmi

import (
	"context"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// maxPaths limits the paths of a Get or a Subscribe, and the deletes with a
// wildcard of a Set.
const maxPaths = 1024

var encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF, pb.Encoding_PROTO}

// Capabilities follows section 3.2 of the specification.
func (*server) Capabilities(context.Context, *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	response := &pb.CapabilityResponse{GNMIVersion: "0.10.0", SupportedEncodings: encodings}
	for _, m := range schema.Get().Modules {
		if m.Implemented && !m.NetconfOnly {
			model := &pb.ModelData{Name: m.Name, Organization: m.Organization, Version: m.Revision}
			response.SupportedModels = append(response.SupportedModels, model)
		}
	}
	return response, nil
}

// checkSupported refuses a Get or a Subscribe that asks for an encoding or a
// model that the server lacks, or for too many paths.
func checkSupported(encoding pb.Encoding, models []*pb.ModelData, paths int) error {
	if !slices.Contains(encodings, encoding) {
		return status.Errorf(codes.Unimplemented,
			"the encoding %s is not supported; use JSON, JSON_IETF or PROTO", encoding)
	}
	for _, model := range models {
		if m := schema.Get().Module(model.GetName()); m == nil || !m.Implemented {
			return status.Errorf(codes.Unimplemented, "the model %s is not supported", doc.Quote(model.GetName()))
		}
	}
	if paths > maxPaths {
		return status.Errorf(codes.ResourceExhausted, "a request may have at most %d paths; use wildcards", maxPaths)
	}
	return nil
}

// viewOf returns a function that gives what gNMI shows of a tree. That includes
// the defaults in use. If a request names models in use_models, it is only their
// nodes (section 2.6 of the specification).
func viewOf(models []*pb.ModelData) func(*tree.Node) *tree.Node {
	if len(models) == 0 {
		return tree.WithDefaults
	}
	wanted := map[*schema.Module]bool{}
	for _, model := range models {
		wanted[schema.Get().Module(model.GetName())] = true
	}
	return func(n *tree.Node) *tree.Node { return tree.OfModules(tree.WithDefaults(n), wanted) }
}
