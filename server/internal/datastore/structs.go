package datastore

import (
	"reflect"
	"strings"
	"sync"

	"github.com/openconfig/ygot/ygot"

	"github.com/stampd/stampd/gen"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// toStructs copies a valid config into the generated structs. Their own
// Unmarshal would take seconds for 10,000 sessions; a test holds the two equal.
func toStructs(config *tree.Node) *gen.Device {
	device := &gen.Device{}
	fill(reflect.ValueOf(device), config)
	return device
}

var fieldIndexes sync.Map // from *schema.Node to int

func fieldOf(parent reflect.Value, s *schema.Node) reflect.Value {
	i, known := fieldIndexes.Load(s)
	for n := 0; !known; n++ {
		i, known = n, parent.Type().Field(n).Tag.Get("path") == s.Name
		if known {
			fieldIndexes.Store(s, n)
		}
	}
	return parent.Field(i.(int))
}

func fill(pointer reflect.Value, n *tree.Node) {
	for _, k := range n.Children() {
		field := fieldOf(pointer.Elem(), k.Schema)
		switch k.Schema.Kind {
		case schema.Container:
			field.Set(reflect.New(field.Type().Elem()))
			fill(field, k)
		case schema.List:
			field.Set(reflect.MakeMapWithSize(field.Type(), len(k.Children())))
			for _, entry := range k.Children() {
				value := reflect.New(field.Type().Elem().Elem())
				fill(value, entry)
				field.SetMapIndex(keyOf(field.Type().Key(), entry), value)
			}
		case schema.LeafList:
			field.Set(reflect.MakeSlice(field.Type(), len(k.Children()), len(k.Children())))
			for i, item := range k.Children() {
				set(field.Index(i), item)
			}
		case schema.Leaf:
			set(field, k)
		}
	}
}

func keyOf(t reflect.Type, entry *tree.Node) reflect.Value {
	key := reflect.New(t).Elem()
	for i, leaf := range entry.Key() {
		if t.Kind() == reflect.Struct {
			set(key.Field(i), leaf)
		} else {
			set(key, leaf)
		}
	}
	return key
}

func set(field reflect.Value, leaf *tree.Node) {
	switch v := leaf.Value; {
	case field.Kind() == reflect.Pointer:
		field.Set(reflect.New(field.Type().Elem()))
		set(field.Elem(), leaf)
	case field.Kind() == reflect.Interface:
		member := reflect.New(unionMember(field.Type(), v.Kind)).Elem()
		set(member, leaf)
		field.Set(member)
	case v.Kind == schema.Enum || v.Kind == schema.Identity:
		name := v.Text[strings.IndexByte(v.Text, ':')+1:]
		for number, definition := range field.Interface().(ygot.GoEnum).ΛMap()[field.Type().Name()] {
			if definition.Name == name {
				field.SetInt(number)
			}
		}
	case v.Kind == schema.String:
		field.SetString(v.Text)
	case v.Kind == schema.Bool || v.Kind == schema.Empty:
		field.SetBool(v.Bits != 0 || v.Kind == schema.Empty)
	case v.Kind == schema.Decimal:
		field.SetFloat(v.Float())
	case field.CanInt():
		field.SetInt(int64(v.Bits))
	default:
		field.SetUint(v.Bits)
	}
}

// unionMember returns the type that a union has for a kind of value.
func unionMember(union reflect.Type, kind schema.ValueKind) reflect.Type {
	type question struct {
		union reflect.Type
		kind  schema.ValueKind
	}
	if t, known := unionMembers.Load(question{union, kind}); known {
		return t.(reflect.Type)
	}
	candidates := []reflect.Type{reflect.TypeFor[gen.UnionUint32](), reflect.TypeFor[gen.UnionUint16]()}
	switch kind {
	case schema.String:
		return reflect.TypeFor[gen.UnionString]()
	case schema.Enum:
		candidates = nil
		for _, types := range new(gen.Device).ΛEnumTypeMap() {
			candidates = append(candidates, types...)
		}
	default:
	}
	for _, t := range candidates {
		if t.Implements(union) {
			unionMembers.Store(question{union, kind}, t)
			return t
		}
	}
	panic("datastore: " + union.Name() + " has a member of a kind that is not provided for")
}

var unionMembers sync.Map
