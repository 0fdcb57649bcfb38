package gnmi

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A query is a gNMI path, held against the schema.
type query struct {
	// patterns has one pattern for each schema node that the path can mean.
	patterns []pattern
	wildcard bool // the path has * or ... for a name
	// The client's own spelling, to be echoed.
	origin   string
	spelling map[*schema.Node]string
}

type pattern []step

// A step is a schema node, and for a list the keys to match; nil matches any.
type step struct {
	schema *schema.Node
	key    []*tree.Node
}

func (s step) isExact() bool { return !slices.Contains(s.key, nil) }

// unknownError says that a well-formed path is not in the schema.
type unknownError struct{ error }

// parseQuery resolves a path. One that the schema lacks gets the given code,
// which differs between the RPCs.
func parseQuery(prefix, path *pb.Path, unknown codes.Code) (*query, error) {
	elems := slices.Concat(prefix.GetElem(), path.GetElem())
	q, err := resolve(prefix, path, elems)
	if err == nil {
		return q, nil
	}
	code := codes.InvalidArgument
	if errors.As(err, new(unknownError)) {
		code = unknown
	}
	return nil, status.Errorf(code, "path %s: %v", describe(elems), err)
}

func resolve(prefix, path *pb.Path, elems []*pb.PathElem) (*query, error) {
	//nolint:staticcheck // only to refuse it
	if len(prefix.GetElem()) == 0 && len(prefix.GetElement()) > 0 || len(path.GetElem()) == 0 && len(path.GetElement()) > 0 {
		return nil, errors.New("it uses the field element, which gNMI 0.4 replaced by elem")
	}
	if a, b := prefix.GetOrigin(), path.GetOrigin(); a != "" && b != "" && a != b {
		return nil, errors.New("its origin differs from that of the prefix")
	}
	for _, origin := range []string{prefix.GetOrigin(), path.GetOrigin()} {
		if origin != "" && origin != "openconfig" && origin != "rfc7951" && schema.Get().Module(origin) == nil {
			return nil, unknownError{fmt.Errorf("the origin %s is unknown", doc.Quote(origin))}
		}
	}
	if len(elems) == 1 && elems[0].GetName() == "" && len(elems[0].GetKey()) == 0 {
		elems = nil // how some clients split "/"
	}
	if len(elems) > doc.MaxDepth || slices.ContainsFunc(elems, func(e *pb.PathElem) bool { return e.GetName() == "" }) {
		return nil, fmt.Errorf("it has an element without a name, or more than %d elements", doc.MaxDepth)
	}
	r := resolver{query: &query{origin: path.GetOrigin(), spelling: map[*schema.Node]string{}}, seen: map[[2]int]bool{}}
	if r.descend(nil, schema.Get().Root, elems); len(r.patterns) == 0 {
		if r.err == nil || r.wildcard && errors.As(r.err, new(unknownError)) {
			r.err = unknownError{errors.New("nothing in the model matches it")}
		}
		return nil, r.err
	}
	return r.query, nil
}

type resolver struct {
	*query
	seen map[[2]int]bool // of a schema node and the length of the rest of the path
	err  error
}

func (r *resolver) descend(p pattern, at *schema.Node, rest []*pb.PathElem) {
	state := [2]int{at.ID, len(rest)}
	if r.seen[state] {
		return
	}
	r.seen[state] = true
	if len(rest) == 0 {
		r.patterns = append(r.patterns, slices.Clone(p))
		return
	}
	switch elem := rest[0]; elem.GetName() {
	case "...":
		r.wildcard = true
		if r.descend(p, at, rest[1:]); len(rest) > 1 {
			for _, child := range at.Children {
				r.enter(p, child, nil, rest)
			}
		}
	case "*":
		r.wildcard = true
		for _, child := range at.Children {
			r.enter(p, child, elem.GetKey(), rest[1:])
		}
	default:
		module, name, qualified := strings.Cut(elem.GetName(), ":")
		if !qualified {
			name = module
		}
		switch child := at.Child(name); {
		case child == nil || child.Module.NetconfOnly:
			r.fail(unknownError{fmt.Errorf("there is no %s%s", doc.Quote(name), at.Suggest(name))})
		case qualified && module != child.Module.Name && module != child.Module.Prefix:
			r.fail(unknownError{fmt.Errorf("%s is of module %s", name, child.Module.Name)})
		default:
			r.spelling[child] = elem.GetName()
			r.enter(p, child, elem.GetKey(), rest[1:])
		}
	}
}

func (r *resolver) fail(err error) {
	if r.err == nil || errors.As(r.err, new(unknownError)) {
		r.err = err
	}
}

func (r *resolver) enter(p pattern, s *schema.Node, keys map[string]string, rest []*pb.PathElem) {
	key := make([]*tree.Node, s.Keys)
	for name, text := range keys {
		k := s.Child(name[strings.IndexByte(name, ':')+1:])
		if k == nil || !k.IsKey() {
			r.fail(fmt.Errorf("%s has no key %s", s.Name, doc.Quote(name)))
			return
		}
		if text == "*" {
			continue
		}
		v, err := k.Type.Parse(text)
		if err != nil {
			r.fail(fmt.Errorf("%s %w", k.Name, err))
			return
		}
		key[k.ID-s.ID-1] = tree.NewLeaf(k, v)
	}
	if !s.Module.NetconfOnly {
		r.descend(append(p, step{s, key}), s, rest)
	}
}

func describe(elems []*pb.PathElem) string {
	var b strings.Builder
	for _, e := range elems {
		b.WriteString("/" + e.GetName())
		for _, name := range slices.Sorted(maps.Keys(e.GetKey())) {
			fmt.Fprintf(&b, "[%s=%s]", name, e.GetKey()[name])
		}
	}
	return fmt.Sprintf("%.400q", b.String())
}

// filter is the query as a tree.Filter.
func (q *query) filter(root *tree.Node) *tree.Node {
	var s tree.Selection
	for _, p := range q.patterns {
		if len(p) == 0 {
			return root
		}
		p.match(nil, root, s.Add)
	}
	return s.Root()
}

// match calls found for each node below n that the pattern leads to.
func (p pattern) match(path tree.Path, n *tree.Node, found func(tree.Path)) {
	if len(p) == 0 {
		found(path)
		return
	}
	child := n.Child(p[0].schema)
	candidates := []*tree.Node{child}
	if p[0].schema.Kind == schema.List && p[0].isExact() {
		candidates[0] = child.Entry(p[0].key...)
	} else if p[0].schema.Kind == schema.List {
		candidates = child.Children()
	}
	for _, c := range candidates {
		if c != nil && slices.EqualFunc(p[0].key, c.Key(), func(want, is *tree.Node) bool { return want == nil || want.Value == is.Value }) {
			p[1:].match(append(path, c), c, found)
		}
	}
}
