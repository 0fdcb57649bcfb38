package human

import (
	"testing"
	"time"
)

func TestLengthRoundsDown(t *testing.T) {
	for d, want := range map[time.Duration]string{
		350 * time.Microsecond:             "350 µs",
		time.Second - 1:                    "999 ms",
		1290 * time.Millisecond:            "1.2 s",
		time.Minute - 1:                    "59.9 s",
		time.Minute:                        "1 min",
		3*time.Hour + 21*time.Minute - 1:   "3 h 20 min",
		31*Day + time.Hour + 5*time.Minute: "31 d 1 h",
	} {
		if got := Length(d); got != want {
			t.Errorf("%v: got %q, want %q", d, got, want)
		}
	}
}
