package clock

import (
	"time"

	"golang.org/x/sys/unix"
)

func readStatus() Status {
	var tx unix.Timex
	state, err := unix.Adjtimex(&tx)
	if err != nil {
		return unsynchronized
	}
	s := Status{Error: time.Duration(tx.Maxerror) * time.Microsecond, TAIOffset: defaultTAIOffset}
	if state != unix.TIME_ERROR && tx.Status&unix.STA_UNSYNC == 0 {
		s.Synchronized = true
		s.Error = time.Duration(max(tx.Esterror, 1)) * time.Microsecond
	}
	if tx.Tai != 0 {
		s.TAIOffset = time.Duration(tx.Tai) * time.Second
	}
	return s
}
