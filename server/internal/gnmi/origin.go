package gnmi

import (
	"cmp"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/stampd/stampd/server/internal/schema"
)

// A scope is what an operation of a Set may change. A module as its origin confines
// it to that module (section 2.7.3 of the specification).
type scope struct {
	module *schema.Module // nil for all
}

func scopeOf(prefix, path *pb.Path) scope {
	return scope{module: schema.Get().Module(cmp.Or(prefix.GetOrigin(), path.GetOrigin()))}
}

// has reports whether all of a node is in the scope. What other modules add to a
// node goes with that node.
func (s scope) has(n *schema.Node) bool {
	for ; n != nil; n = n.Parent {
		if n.Module == s.module { // the root has no module, and so is only in the scope of all
			return true
		}
	}
	return false
}

// topNodes returns the top-level nodes of config that are in the scope.
func (s scope) topNodes() (nodes []*schema.Node) {
	for _, n := range schema.Get().Root.Children {
		if n.Class == schema.Config && s.has(n) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// refusal returns the error for a path that is not in the scope.
func (s scope) refusal(prefix, path *pb.Path) error {
	return pathError(codes.NotFound, prefix, path,
		"it is not config of the origin "+s.module.Name+"; give the origin of its own module, or none")
}
