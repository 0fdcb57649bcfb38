package fastpath

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestObjectIsBuiltFromThisSource(t *testing.T) {
	sum := sha256.New()
	headers, _ := filepath.Glob("*.h")
	for _, name := range append(headers, "reflect.c", "generate.sh") {
		source, _ := os.ReadFile(name) // a missing one gives another sum
		sum.Write(source)
	}
	if built, err := os.ReadFile("reflect_bpf.o"); err != nil || !bytes.Contains(built, fmt.Appendf(nil, "%x", sum.Sum(nil))) {
		t.Error("the object is out of date: run `make bpf`", err)
	}
	if !strings.HasPrefix(fmt.Sprintf("%x", sum.Sum(nil)), fmt.Sprintf("%07x", bpfSourceSHORT_SUM)) {
		t.Error("the generated Go file is out of date: run `make bpf`")
	}
}

func TestLimitAdmitsItsBurstAndThenItsRate(t *testing.T) {
	l := Limit{Spacing: 10 * time.Millisecond, Burst: 100 * time.Millisecond, Bucket: new(atomic.Int64)}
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
