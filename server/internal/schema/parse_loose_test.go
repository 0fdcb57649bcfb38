package schema

import (
	"strings"
	"testing"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

// looseModule has each way in which a leaf comes by its units.
const looseModule = `module m {
  namespace "urn:m"; prefix m;
  typedef span { type uint32; units seconds; }
  typedef derived { type span { range "1..3600"; } }
  typedef forever { type enumeration { enum forever; } }
  container c {
    leaf micro { type uint32 { range "100..max"; } units microseconds; }
    leaf signed { type int64; units nanoseconds; }
    leaf days { type uint16; units days; }
    leaf minutes { type uint16; units minutes; }
    leaf decimal { type decimal64 { fraction-digits 3; } units seconds; }
    leaf inherited { type derived; }
    leaf overridden { type span; units milliseconds; }
    leaf deviated { type uint32; units seconds; }
    leaf union { type union { type forever; type uint32; } units seconds; }
    leaf member { type union { type span; type forever; } }
    leaf-list bounds { type uint64; units nanoseconds; }
    leaf size { type uint16; units octets; }
    leaf room { type uint64 { range "1024..max"; } units bytes; }
    leaf count { type uint8; }
    leaf flag { type boolean; }
    leaf twins { type enumeration { enum mb; enum MB; } }
    leaf text { type string; units seconds; }
  }
  deviation /m:c/m:deviated { deviate replace { units centiseconds; } }
}`

func TestParseLoose(t *testing.T) {
	modules := goyang.NewModules()
	if err := modules.Parse(looseModule, "m"); err != nil {
		t.Fatal(err)
	}
	if errs := modules.Process(); errs != nil {
		t.Fatal(errs)
	}
	leaves := goyang.ToEntry(modules.Modules["m"]).Dir["c"].Dir
	// A want that begins with "must" is the start of an error.
	for _, tt := range []struct{ leaf, text, want string }{
		{"room", "1.5 GiB", "1610612736"},
		{"room", "500MB", "500000000"},
		{"room", "1kB", "must be a whole number of bytes in 1024..18446744073709551615, and comes to 1000"},
		{"room", "5Mb", "must be a whole number of bytes in 1024..18446744073709551615, or a size such as 500MB or 2GiB"},
		{"room", "1G", "must"},
		{"micro", "250", "250"},
		{"micro", "100ms", "100000"},
		{"micro", " 100 ms\n", "100000"},
		{"micro", "100\u00a0ms", "100000"},
		{"micro", "1.5s", "1500000"},
		{"micro", ".5s", "500000"},
		{"micro", "250us", "250"},
		{"micro", "250\u00b5s", "250"},
		{"micro", "250\u03bcs", "250"},
		{"micro", "1h 5min", "3900000000"},
		{"micro", "2 seconds", "2000000"},
		{"micro", "50us", "must be a whole number of microseconds in 100..4294967295, and comes to 50"},
		{"micro", "2h", "must be a whole number of microseconds in 100..4294967295, and comes to 7200000000"},
		{"micro", "100500ns", "must be a whole number of microseconds in 100..4294967295, and comes to 100.5"},
		{"micro", "10", "must be a whole number of microseconds in 100..4294967295, or a time such as 100ms"},
		{"micro", "-1s", "must"},
		{"micro", "5M", "must"},
		{"micro", "1m30", "must"},
		{"micro", "1,5s", "must"},
		{"micro", "1mss", "must"},
		{"micro", "1s-1ms", "must"},
		{"micro", "ms", "must"},
		{"micro", "", "must"},
		{"signed", "-37s", "-37000000000"},
		{"signed", "+0s", "0"},
		{"signed", "-0s", "0"},
		{"signed", "9223372036.854775807s", "9223372036854775807"},
		{"signed", "9223372036.854775808s", "must"},
		{"signed", "1.0000000001s", "must"},
		{"days", "31d", "31"},
		{"days", "48h", "2"},
		{"days", "36h", "must be a whole number of days in 0..65535, and comes to 1.5"},
		{"days", "soon", "must be a whole number of days in 0..65535, or a time such as 7d"},
		{"minutes", "1h30m", "90"},
		{"minutes", "1s", "must be a whole number of minutes"},
		{"decimal", "1500ms", "1.5"},
		{"decimal", "1500us", "must be a number of seconds"},
		{"inherited", "5m", "300"},
		{"inherited", "2h", "must be a whole number of seconds in 1..3600"},
		{"overridden", "5s", "5000"},
		{"deviated", "5s", "500"},
		{"union", "1d", "86400"},
		{"union", "Forever", "forever"},
		{"union", "1ms", "must be forever, or a whole number of seconds"},
		{"member", "5m", "300"},
		{"bounds", "1ms", "1000000"},
		{"size", "5m", "must be a whole number of octets"},
		{"count", "5s", "must be a whole number in"},
		{"flag", "False", "false"},
		{"flag", "TRUE", "true"},
		{"flag", "no", "must be true or false"},
		{"twins", "MB", "MB"},
		{"twins", "Mb", "must"},
		{"text", "5m", "5m"},
	} {
		entry := leaves[tt.leaf]
		v, err := new(loader).compileType(entry.Type, unitsOf(entry)).ParseLoose(tt.text)
		wantsError := strings.HasPrefix(tt.want, "must")
		switch {
		case err == nil && v.String() == tt.want:
		case err != nil && wantsError && strings.HasPrefix(err.Error(), tt.want):
		default:
			t.Errorf("%s %q: got %v, %v; want %s", tt.leaf, tt.text, v, err, tt.want)
		}
	}
}

// A unit of time that timeUnits lacks would leave its leaf without 100ms or 5m.
func TestEveryUnitOfConfigIsKnown(t *testing.T) {
	others := map[string]bool{"": true, "percent": true, "octets": true, "bytes": true, "packets/second": true}
	for _, n := range Get().Nodes {
		if n.Class == Config && n.IsLeaf() && !others[n.Type.units] && n.Type.timeMember() == nil {
			t.Errorf("%s has the units %q; add them to timeUnits, or to this test", n.Name, n.Type.units)
		}
	}
}
