package gnmi

import (
	"cmp"
	"math"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	wire "google.golang.org/protobuf/encoding/protowire"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// The numbers of the fields in gnmi.proto that an encoder writes.
const (
	notificationUpdate, notificationDelete = 4, 5
	updatePath, updateValue                = 1, 3
	pathOrigin, pathElem                   = 2, 3
	elemName, elemKey                      = 1, 2
	mapKey, mapValue                       = 1, 2
	arrayElement                           = 1

	valueString, valueInt, valueUint, valueBool     = 1, 2, 3, 4
	valueArray, valueJSON, valueJSONIETF, valueReal = 8, 10, 11, 14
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
	fields   []byte
	limit    int  // on the length of fields
	full     bool // the limit has been passed

	// The last path, its wire form, and where each element ends in that.
	path    tree.Path
	encoded []byte
	ends    []int
	value   []byte
	scratch []byte
}

func (e *encoder) use(q *query) {
	if e.query != q {
		e.query, e.path, e.encoded = q, e.path[:0], e.encoded[:0]
		if q.origin != "" {
			e.encoded = appendField(e.encoded, pathOrigin, q.origin)
		}
		e.ends = append(e.ends[:0], len(e.encoded))
	}
}

func appendField[T string | []byte](b []byte, field wire.Number, content T) []byte {
	return append(appendHeader(b, field, len(content)), content...)
}

func appendHeader(b []byte, field wire.Number, size int) []byte {
	return wire.AppendVarint(wire.AppendTag(b, field, wire.BytesType), uint64(size))
}

func fieldSize(size int) int { return 1 + wire.SizeBytes(size) }

func (e *encoder) setPath(path tree.Path) {
	same := 0
	for same < min(len(path), len(e.path)) && path[same] == e.path[same] {
		same++
	}
	e.path, e.ends = append(e.path[:same], path[same:]...), e.ends[:same+1]
	e.encoded = e.encoded[:e.ends[same]]
	for _, n := range path[same:] {
		elem := appendField(e.scratch[:0], elemName, cmp.Or(e.query.spelling[n.Schema], n.Schema.Name))
		for _, k := range n.Key() {
			name, value := k.Schema.Name, k.Value.String()
			elem = appendHeader(elem, elemKey, fieldSize(len(name))+fieldSize(len(value)))
			elem = appendField(appendField(elem, mapKey, name), mapValue, value)
		}
		e.scratch, e.encoded = elem, appendField(e.encoded, pathElem, elem)
		e.ends = append(e.ends, len(e.encoded))
	}
}

// update adds the value of n, which must be a leaf if the encoding is PROTO.
func (e *encoder) update(path tree.Path, n *tree.Node) {
	if e.encoding == pb.Encoding_PROTO {
		e.value = appendTyped(e.value[:0], n)
	} else {
		style, field := doc.RFC7951, wire.Number(valueJSONIETF)
		if e.encoding == pb.Encoding_JSON {
			style, field = doc.Plain, valueJSON
		}
		var ok bool
		if e.value, ok = style.AppendUpTo(e.value[:0], n, e.limit-len(e.fields)); !ok {
			return
		}
		if e.full = len(e.fields)+len(e.value) > e.limit; e.full {
			return
		}
		var header [16]byte
		e.value = slices.Insert(e.value, 0, appendHeader(header[:0], field, len(e.value))...)
	}
	e.setPath(path)
	e.fields = appendHeader(e.fields, notificationUpdate, fieldSize(len(e.encoded))+fieldSize(len(e.value)))
	e.fields = appendField(appendField(e.fields, updatePath, e.encoded), updateValue, e.value)
	e.full = len(e.fields) > e.limit
}

func (e *encoder) delete(path tree.Path) {
	e.setPath(path)
	e.fields = appendField(e.fields, notificationDelete, e.encoded)
}

func appendTyped(b []byte, n *tree.Node) []byte {
	if n.IsList() {
		var array []byte
		for _, item := range n.Children() {
			array = appendField(array, arrayElement, appendTyped(nil, item))
		}
		return appendField(b, valueArray, array)
	}
	field, bits := wire.Number(valueBool), n.Value.Bits
	switch n.Value.Kind {
	case schema.Int, schema.Int64:
		field = valueInt
	case schema.Uint, schema.Uint64:
		field = valueUint
	case schema.Bool:
	case schema.Empty:
		bits = 1
	case schema.Decimal:
		return wire.AppendFixed64(wire.AppendTag(b, valueReal, wire.Fixed64Type), math.Float64bits(n.Value.Float()))
	default:
		return appendField(b, valueString, n.Value.Text)
	}
	return wire.AppendVarint(wire.AppendTag(b, field, wire.VarintType), bits)
}

// take returns a Notification with all that has been added, and starts anew.
func (e *encoder) take(at time.Time, prefix *pb.Path) *pb.Notification {
	n := &pb.Notification{Timestamp: at.UnixNano()}
	if prefix.GetTarget() != "" || prefix.GetOrigin() != "" {
		n.Prefix = &pb.Path{Target: prefix.GetTarget(), Origin: prefix.GetOrigin()}
	}
	// Unknown fields are marshalled as they are.
	n.ProtoReflect().SetUnknown(slices.Clone(e.fields))
	e.fields = e.fields[:0]
	return n
}
