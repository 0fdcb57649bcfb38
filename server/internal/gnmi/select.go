package gnmi

import (
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// parseReadQuery resolves a path of a Get or a Subscribe. Depth is 0 for no limit.
func parseReadQuery(prefix, path *pb.Path, depth uint32) (*query, error) {
	q, err := parseQuery(prefix, path, codes.Unimplemented)
	if err != nil {
		return nil, err
	}
	if depth > 0 {
		q.shown = map[*schema.Node]bool{}
		for _, p := range q.patterns {
			q.showDownTo(p.target(), depth)
			for s := p.target(); s != nil; s = s.Parent {
				q.shown[s] = true
			}
		}
	}
	q.patterns = withoutCovered(q.patterns)
	return q, nil
}

// showDownTo shows some levels below a node. As the depth extension has it, the
// first level is the node's own leaves and leaf-lists.
func (q *query) showDownTo(s *schema.Node, levels uint32) {
	for _, child := range s.Children {
		if child.IsLeaf() || levels > 1 {
			q.shown[child] = true
			q.showDownTo(child, levels-1)
		}
	}
}

// withinDepth returns a view without what is too far below the path.
func (q *query) withinDepth(root *tree.Node) *tree.Node {
	if q.shown == nil {
		return root
	}
	return tree.OfNodes(root, q.shown)
}

// withoutCovered drops the patterns that lead only into what another selects whole.
// A path such as /.../* has a pattern for every node of the schema.
func withoutCovered(patterns []pattern) (kept []pattern) {
	slices.SortStableFunc(patterns, func(a, b pattern) int { return a.target().ID - b.target().ID })
	for _, p := range patterns {
		if !slices.ContainsFunc(kept, p.isCoveredBy) {
			kept = append(kept, p)
		}
	}
	return kept
}

// match calls found for each node that the query selects, unless it is inside
// another of them.
func (q *query) match(root *tree.Node, found func(tree.Path)) {
	for i, p := range q.patterns {
		p.match(nil, root, func(path tree.Path) {
			// The patterns are in the schema's order, so an outer one comes earlier.
			isInside := func(outer pattern) bool { return outer.matchesStartOf(path) }
			if !slices.ContainsFunc(q.patterns[:i], isInside) {
				found(path)
			}
		})
	}
}

// reachesCounters reports whether the query can select any polled state.
func (q *query) reachesCounters() bool {
	return slices.ContainsFunc(q.patterns, func(p pattern) bool { return p.target().Subtree&schema.Polled != 0 })
}

// filter is the query as a tree.Filter.
func (q *query) filter(root *tree.Node) *tree.Node {
	root = q.withinDepth(root)
	var selection tree.Selection
	for _, p := range q.patterns {
		if len(p) == 0 {
			return root
		}
		p.match(nil, root, selection.Add)
	}
	return selection.Root()
}
