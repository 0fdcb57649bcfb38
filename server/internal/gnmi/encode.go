package gnmi

import (
	"cmp"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	wire "google.golang.org/protobuf/encoding/protowire"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// An encoder writes the updates and deletes of a Notification straight in wire
// format. A round of telemetry has a million, whose paths are mostly the same;
// as structs they would cost ten allocations each.
//
// Every path is complete, and the prefix holds no more than the client's target
// and origin, because some clients keep only the last prefix.
type encoder struct {
	query    *query
	encoding pb.Encoding
	typed    bool   // leaves are sent as typed scalars, although the encoding is JSON
	fields   []byte // the updates and deletes so far
	limit    int    // on the length of fields
	full     bool   // the limit has been passed

	// The last path is kept, so that the next encodes only the elements that differ.
	path     tree.Path
	wirePath []byte
	pathEnds []int // pathEnds[n] is the length of wirePath with its origin and n elements

	// Buffers that are reused.
	value []byte // a TypedValue
	elem  []byte // a PathElem
}

// use spells the paths that follow as the client has spelt them in a query.
func (e *encoder) use(q *query) {
	if e.query == q {
		return
	}
	e.query = q
	e.path = e.path[:0]
	e.wirePath = e.wirePath[:0]
	if q.origin != "" {
		e.wirePath = appendField(e.wirePath, pathOrigin, q.origin)
	}
	e.pathEnds = append(e.pathEnds[:0], len(e.wirePath))
}

// setPath encodes a path into e.wirePath.
func (e *encoder) setPath(path tree.Path) {
	same := 0
	for same < min(len(path), len(e.path)) && path[same] == e.path[same] {
		same++
	}
	e.path = append(e.path[:same], path[same:]...)
	e.pathEnds = e.pathEnds[:same+1]
	e.wirePath = e.wirePath[:e.pathEnds[same]]
	for _, n := range path[same:] {
		name := cmp.Or(e.query.spelling[n.Schema], n.Schema.Name)
		e.elem = appendPathElem(e.elem[:0], name, n.Key())
		e.wirePath = appendField(e.wirePath, pathElem, e.elem)
		e.pathEnds = append(e.pathEnds, len(e.wirePath))
	}
}

// update adds the value of n, which must be a leaf if the encoding is PROTO.
func (e *encoder) update(path tree.Path, n *tree.Node) {
	if e.encoding == pb.Encoding_PROTO || (e.typed && !n.IsList()) {
		e.value = appendTypedValue(e.value[:0], n)
	} else if ok := e.setJSONValue(n); !ok {
		return
	}
	e.addUpdate(path)
}

// emptyObject adds {} as the value of a path. PROTO has no such value.
func (e *encoder) emptyObject(path tree.Path) {
	if e.encoding != pb.Encoding_PROTO && !e.full {
		_, field := e.jsonForm()
		e.value = appendField(e.value[:0], field, "{}")
		e.addUpdate(path)
	}
}

// addUpdate adds e.value as the value of a path.
func (e *encoder) addUpdate(path tree.Path) {
	e.setPath(path)
	e.fields = appendHeader(e.fields, notificationUpdate, fieldSize(len(e.wirePath))+fieldSize(len(e.value)))
	e.fields = appendField(e.fields, updatePath, e.wirePath)
	e.fields = appendField(e.fields, updateValue, e.value)
	e.full = len(e.fields) > e.limit
}

// jsonForm returns how the encoding writes JSON, and the field of TypedValue for that.
func (e *encoder) jsonForm() (doc.JSONStyle, wire.Number) {
	if e.encoding == pb.Encoding_JSON {
		return doc.Plain, valueJSON
	}
	return doc.RFC7951, valueJSONIETF
}

// setJSONValue encodes n into e.value. It returns false if n has nothing to show,
// or if it does not fit, which makes the encoder full.
func (e *encoder) setJSONValue(n *tree.Node) (ok bool) {
	style, field := e.jsonForm()
	e.value, ok = style.AppendUpTo(e.value[:0], n, e.limit-len(e.fields))
	if !ok {
		return false
	}
	e.full = len(e.fields)+len(e.value) > e.limit
	if e.full {
		return false
	}
	// The header has the length of the JSON, which is known only now.
	var buffer [maxFieldHeader]byte
	header := appendHeader(buffer[:0], field, len(e.value))
	e.value = slices.Insert(e.value, 0, header...)
	return true
}

// subtree adds the node at the end of a path, or the root if the path is empty:
// as one JSON value, or leaf by leaf.
func (e *encoder) subtree(path tree.Path, root *tree.Node) {
	n := root
	if len(path) > 0 {
		n = path.Last()
	}
	if e.encoding == pb.Encoding_PROTO {
		tree.Leaves(path, n, func(path tree.Path) bool {
			e.update(path, path.Last())
			return !e.full
		})
		return
	}
	isImpliedLeaf := n.Implied && n.Schema.IsLeaf()
	if !e.full && !isImpliedLeaf {
		e.update(path, n)
	}
}

func (e *encoder) delete(path tree.Path) {
	e.setPath(path)
	e.fields = appendField(e.fields, notificationDelete, e.wirePath)
}

// take returns a Notification with all that has been added, and starts anew. It
// echoes the target of the request's prefix (section 2.2.2.1 of the specification).
func (e *encoder) take(at int64, prefix *pb.Path) *pb.Notification {
	n := &pb.Notification{Timestamp: at}
	if prefix.GetTarget() != "" || prefix.GetOrigin() != "" {
		n.Prefix = &pb.Path{Target: prefix.GetTarget(), Origin: prefix.GetOrigin()}
	}
	// Unknown fields are marshalled as they are.
	n.ProtoReflect().SetUnknown(slices.Clone(e.fields))
	e.fields = e.fields[:0]
	return n
}
