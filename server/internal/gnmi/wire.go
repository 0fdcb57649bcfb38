package gnmi

import (
	"math"

	wire "google.golang.org/protobuf/encoding/protowire"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// The numbers of the fields in gnmi.proto that an encoder writes.
const (
	notificationUpdate wire.Number = 4
	notificationDelete wire.Number = 5

	updatePath  wire.Number = 1
	updateValue wire.Number = 3

	pathOrigin wire.Number = 2
	pathElem   wire.Number = 3

	elemName wire.Number = 1
	elemKey  wire.Number = 2

	// An entry of any protobuf map.
	mapKey   wire.Number = 1
	mapValue wire.Number = 2

	// TypedValue.
	valueString   wire.Number = 1
	valueInt      wire.Number = 2
	valueUint     wire.Number = 3
	valueBool     wire.Number = 4
	valueLeafList wire.Number = 8
	valueJSON     wire.Number = 10
	valueJSONIETF wire.Number = 11
	valueDouble   wire.Number = 14

	// ScalarArray.
	arrayElement wire.Number = 1
)

const (
	// tagSize is that of a field whose number is below 16, as all of the above are.
	tagSize = 1
	// maxFieldHeader has room for any tag and length.
	maxFieldHeader = 16
)

// appendField appends a field that is a string, bytes or a message.
func appendField[T string | []byte](b []byte, field wire.Number, content T) []byte {
	b = appendHeader(b, field, len(content))
	return append(b, content...)
}

// appendHeader appends the tag and the length of a field, which its content must follow.
func appendHeader(b []byte, field wire.Number, size int) []byte {
	b = wire.AppendTag(b, field, wire.BytesType)
	return wire.AppendVarint(b, uint64(size))
}

// fieldSize returns how many bytes appendField writes for content of a size.
func fieldSize(size int) int { return tagSize + wire.SizeBytes(size) }

func appendVarintField(b []byte, field wire.Number, value uint64) []byte {
	b = wire.AppendTag(b, field, wire.VarintType)
	return wire.AppendVarint(b, value)
}

// appendPathElem appends the fields of a PathElem.
func appendPathElem(b []byte, name string, key []*tree.Node) []byte {
	b = appendField(b, elemName, name)
	for _, leaf := range key {
		value := leaf.Value.String()
		b = appendHeader(b, elemKey, fieldSize(len(leaf.Schema.Name))+fieldSize(len(value)))
		b = appendField(b, mapKey, leaf.Schema.Name)
		b = appendField(b, mapValue, value)
	}
	return b
}

// appendTypedValue appends the fields of a TypedValue for a leaf or a leaf-list
// (section 2.2.3 of the specification).
func appendTypedValue(b []byte, n *tree.Node) []byte {
	if n.IsList() {
		var array []byte
		for _, item := range n.Children() {
			array = appendField(array, arrayElement, appendTypedValue(nil, item))
		}
		return appendField(b, valueLeafList, array)
	}
	switch n.Value.Kind {
	case schema.Int, schema.Int64:
		return appendVarintField(b, valueInt, n.Value.Bits)
	case schema.Uint, schema.Uint64:
		return appendVarintField(b, valueUint, n.Value.Bits)
	case schema.Bool:
		return appendVarintField(b, valueBool, n.Value.Bits)
	case schema.Empty:
		return appendVarintField(b, valueBool, wire.EncodeBool(true))
	case schema.Decimal:
		b = wire.AppendTag(b, valueDouble, wire.Fixed64Type)
		return wire.AppendFixed64(b, math.Float64bits(n.Value.Float()))
	default:
		return appendField(b, valueString, n.Value.Text)
	}
}
