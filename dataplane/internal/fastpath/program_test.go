package fastpath

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"testing"
	"time"
)

func TestObjectIsBuiltFromThisSource(t *testing.T) {
	sum := sha256.New()
	for _, name := range []string{"match.h", "shared.h", "reflect.c"} {
		source, _ := os.ReadFile(name) // a missing one gives another sum
		sum.Write(source)
	}
	if built, err := os.ReadFile("reflect_bpfel.o"); err != nil || !bytes.Contains(built, fmt.Appendf(nil, "%x", sum.Sum(nil))) {
		t.Error("the object is out of date: run `make bpf`", err)
	}
}

func TestLimitAdmitsItsBurstAndThenItsRate(t *testing.T) {
	l := Limit{Spacing: 10 * time.Millisecond, Burst: 100 * time.Millisecond, Bucket: &new(globals).buckets[0]}
	admitted := 0
	for now := time.Hour; now < time.Hour+time.Second; now += time.Millisecond {
		if l.Admit(now) {
			admitted++
		}
	}
	if admitted != 110 {
		t.Errorf("admitted %d probes, want 100 and a burst of 10", admitted)
	}
}
