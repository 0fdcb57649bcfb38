package config

import (
	"reflect"
	"testing"

	"github.com/stampd/stampd/gen"
)

// checkEnum checks that a map has each value of its enumeration, and gives each
// a meaning of its own. It returns the name of the enumeration.
func checkEnum[K ~int64, V comparable](t *testing.T, m map[K]V) string {
	t.Helper()
	name := reflect.TypeFor[K]().Name()
	meanings := map[V]bool{}
	for number, value := range gen.ΛEnum[name] {
		meaning, ok := m[K(number)]
		if !ok || meanings[meaning] {
			t.Errorf("%s: %s has no meaning of its own", name, value.Name)
		}
		meanings[meaning] = true
	}
	return name
}

func TestEachEnumerationOfTheConfigIsMapped(t *testing.T) {
	mapped := map[string]bool{
		"E_IETFKeyChain_CryptoAlgorithm": true, // the model allows only one
	}
	for _, name := range []string{
		checkEnum(t, formats), checkEnum(t, dialects), checkEnum(t, isStateful), checkEnum(t, hasFixedDSCP),
		checkEnum(t, isRandomFill), checkEnum(t, isPoisson), checkEnum(t, zeroSSIDActions), checkEnum(t, controlCodes),
		checkEnum(t, accessIDs), checkEnum(t, returnCodes), checkEnum(t, syncSources), checkEnum(t, hiddenFields),
		checkEnum(t, metrics), checkEnum(t, directions),
	} {
		mapped[name] = true
	}
	var visit func(reflect.Type)
	visit = func(typ reflect.Type) {
		switch typ.Kind() {
		case reflect.Pointer, reflect.Map, reflect.Slice:
			visit(typ.Elem())
		case reflect.Struct:
			for field := range typ.Fields() {
				visit(field.Type)
			}
		default:
			if gen.ΛEnum[typ.Name()] != nil && !mapped[typ.Name()] {
				t.Errorf("%s has no map", typ.Name())
			}
		}
	}
	visit(reflect.TypeFor[gen.IETFStamp_Stamp]())
	visit(reflect.TypeFor[gen.IETFKeyChain_KeyChains]())
}
