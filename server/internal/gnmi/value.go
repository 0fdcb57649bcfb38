package gnmi

import (
	"errors"
	"fmt"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
)

// parseValue returns a value as at least one element. Clients are loose about
// types, so a scalar counts by its text.
func parseValue(v *pb.TypedValue, target *schema.Node) ([]*doc.Element, error) {
	var text string
	switch value := v.GetValue().(type) {
	case *pb.TypedValue_JsonVal:
		return parseJSON(value.JsonVal, target)
	case *pb.TypedValue_JsonIetfVal:
		return parseJSON(value.JsonIetfVal, target)
	case *pb.TypedValue_ProtoBytes:
		return parseJSON(value.ProtoBytes, target)
	case *pb.TypedValue_LeaflistVal:
		return parseArray(value.LeaflistVal, target)
	case *pb.TypedValue_StringVal:
		text = value.StringVal
	case *pb.TypedValue_AsciiVal:
		text = value.AsciiVal
	case *pb.TypedValue_IntVal:
		text = strconv.FormatInt(value.IntVal, 10)
	case *pb.TypedValue_UintVal:
		text = strconv.FormatUint(value.UintVal, 10)
	case *pb.TypedValue_BoolVal:
		text = strconv.FormatBool(value.BoolVal)
	case *pb.TypedValue_DoubleVal:
		text = strconv.FormatFloat(value.DoubleVal, 'f', -1, 64)
	case *pb.TypedValue_FloatVal:
		number := value.FloatVal //nolint:staticcheck // deprecated, but older clients send it
		text = strconv.FormatFloat(float64(number), 'f', -1, 32)
	case *pb.TypedValue_DecimalVal:
		number := value.DecimalVal //nolint:staticcheck // deprecated, but older clients send it
		text = fmt.Sprintf("%de-%d", number.GetDigits(), number.GetPrecision())
	default:
		return nil, errors.New("the update needs a scalar or JSON in its field val")
	}
	return []*doc.Element{doc.Scalar(text)}, nil
}

func parseJSON(data []byte, target *schema.Node) ([]*doc.Element, error) {
	elements, err := doc.ParseJSON(data)
	if err != nil && target.Secret {
		// The parser's own error could quote the secret.
		err = errors.New("the value is not valid JSON")
	}
	return elements, err
}

func parseArray(array *pb.ScalarArray, target *schema.Node) (elements []*doc.Element, err error) {
	if target.Kind != schema.LeafList {
		return nil, errors.New("it is no leaf-list")
	}
	for _, item := range array.GetElement() {
		more, err := parseValue(item, target)
		if err != nil {
			return nil, err
		}
		elements = append(elements, more...)
		if len(elements) > doc.MaxElements {
			return nil, fmt.Errorf("it has more than %d elements", doc.MaxElements)
		}
	}
	if len(elements) == 0 {
		return doc.ParseJSON([]byte("[]"))
	}
	return elements, nil
}

// unwrap accepts RESTCONF's habit of wrapping a value in the name of its node,
// as in {"ttl": 5} for the leaf ttl. It returns any other value as it is.
func unwrap(value []*doc.Element, target *schema.Node) []*doc.Element {
	if len(value) != 1 || len(value[0].Children) == 0 {
		return value
	}
	if target.Child(target.Name) != nil {
		return value // the name means that child
	}
	for _, member := range value[0].Children {
		if member.Name != target.Name || !doc.Names(member, target) {
			return value
		}
	}
	return value[0].Children
}
