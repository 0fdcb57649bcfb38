package model

import "testing"

const baseSource = `module base {
  yang-version 1.1; namespace "urn:base"; prefix b;
  feature on; feature off;
  typedef delay { type uint32; units microseconds; default 5; }
  list test {
    key id;
    leaf id { type union { type uint16; type enumeration { enum any; } } }
    choice pace { leaf interval { if-feature on; type delay; } }
    leaf absent { if-feature off; type string; }
    leaf dropped { type string; }
    leaf-list ratio { config false; type decimal64 { fraction-digits 2; } units percent; }
    action reset;
  }
  rpc start { input { leaf now { type boolean; } leaf later { type boolean; } } }
}`

const extraSource = `module extra {
  yang-version 1.1; namespace "urn:extra"; prefix e;
  import base { prefix b; }
  augment "/b:test" { leaf name { type string; } }
  deviation "/b:test/b:dropped" { deviate not-supported; }
  deviation "/b:start/b:input/b:later" { deviate not-supported; }
  notification done;
}`

const wantNodes = `/base:start	rpc
/base:start/input/now	leaf	type boolean
/base:test	config	key id	list
/base:test/extra:name	config	leaf	type string
/base:test/id	config	enum any=0	leaf	member enumeration	member uint16	type union
/base:test/interval	config	default 5	leaf	type uint32	units microseconds
/base:test/ratio	leaf-list	state	type decimal64 with 2 digits	units percent
/base:test/reset	action
/extra:done	notification
module base	feature on	namespace urn:base
module extra	namespace urn:extra
`

func TestList(t *testing.T) {
	found, err := List([]Module{
		{Name: "base", Namespace: "urn:base", Conformance: "implement", Features: []string{"on"}, Source: baseSource},
		{Name: "extra", Namespace: "urn:extra", Conformance: "implement", Source: extraSource},
	})
	if err != nil {
		t.Fatal(err)
	}
	if got := found.Text(); got != wantNodes {
		t.Errorf("got:\n%s\nwant:\n%s", got, wantNodes)
	}
}
