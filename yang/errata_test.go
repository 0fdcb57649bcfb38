package yang

import (
	"strings"
	"testing"
)

// The published texts come from a dependency, whose next version may differ.
func TestErrataApply(t *testing.T) {
	for _, e := range errata {
		before, err := published(e.module)
		if err != nil {
			t.Fatal(err)
		}
		if n := strings.Count(before, e.wrong); n != 1 {
			t.Errorf("erratum %d: %s has %s %d times, want once", e.number, e.module, e.wrong, n)
		}
		after, err := Source(e.module)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(after, e.wrong) || !strings.Contains(after, e.right) {
			t.Errorf("erratum %d: %s is served without it", e.number, e.module)
		}
	}
}
