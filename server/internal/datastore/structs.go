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

// fieldIndexes caches what fieldOf has found, from *schema.Node to int.
var fieldIndexes sync.Map

// fieldOf returns the field of a generated struct that holds a node. It panics if
// there is none, which means that gen is out of date.
func fieldOf(parent reflect.Value, s *schema.Node) reflect.Value {
	if i, known := fieldIndexes.Load(s); known {
		return parent.Field(i.(int))
	}
	i := 0
	for parent.Type().Field(i).Tag.Get("path") != s.Name {
		i++
	}
	fieldIndexes.Store(s, i)
	return parent.Field(i)
}

// fill copies the children of a node into the struct that a pointer points to.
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

// keyOf returns the map key of a list's entry, which is a struct if the list has
// several keys.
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

// set copies the value of a leaf into a field.
func set(field reflect.Value, leaf *tree.Node) {
	v := leaf.Value
	switch {
	case field.Kind() == reflect.Pointer:
		field.Set(reflect.New(field.Type().Elem()))
		set(field.Elem(), leaf)
	case field.Kind() == reflect.Interface:
		member := reflect.New(unionMember(field.Type(), v.Kind)).Elem()
		set(member, leaf)
		field.Set(member)
	case v.Kind == schema.Enum || v.Kind == schema.Identity:
		setEnum(field, v.Text)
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

// setEnum sets a generated enum to the constant with a YANG name.
func setEnum(field reflect.Value, name string) {
	if _, local, isIdentity := strings.Cut(name, ":"); isIdentity {
		name = local // ygot has it without its module
	}
	definitions := field.Interface().(ygot.GoEnum).ΛMap()[field.Type().Name()]
	for number, definition := range definitions {
		if definition.Name == name {
			field.SetInt(number)
		}
	}
}

// unionMembers caches what unionMember has found, from unionKind to reflect.Type.
var unionMembers sync.Map

type unionKind struct {
	union reflect.Type
	kind  schema.ValueKind
}

// unionMember returns the type that a union has for a kind of value.
func unionMember(union reflect.Type, kind schema.ValueKind) reflect.Type {
	if kind == schema.String {
		return reflect.TypeFor[gen.UnionString]()
	}
	key := unionKind{union: union, kind: kind}
	if t, known := unionMembers.Load(key); known {
		return t.(reflect.Type)
	}
	for _, t := range possibleMembers(kind) {
		if t.Implements(union) {
			unionMembers.Store(key, t)
			return t
		}
	}
	panic("datastore: " + union.Name() + " has a member of a kind that is not provided for")
}

// possibleMembers returns the generated types that hold an enum, or else a number.
func possibleMembers(kind schema.ValueKind) []reflect.Type {
	if kind != schema.Enum {
		return []reflect.Type{reflect.TypeFor[gen.UnionUint32](), reflect.TypeFor[gen.UnionUint16]()}
	}
	var enums []reflect.Type
	for _, types := range new(gen.Device).ΛEnumTypeMap() {
		enums = append(enums, types...)
	}
	return enums
}
