package reflector

import (
	"fmt"
	"net/netip"
	"sync"
	"time"
)

// troublePause is the least time between two troubles of one responder.
const troublePause = time.Second

// A troubleLog keeps the latest error, and offers it to a reader who may be away.
type troubleLog struct {
	mu     sync.Mutex
	err    error
	at     time.Time
	forLog chan error
}

func (l *troubleLog) add(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.err = err
	l.at = time.Now()
	select {
	case l.forLog <- err:
	default:
	}
}

func (l *troubleLog) latest() (time.Time, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.at, l.err
}

// complain records a trouble with a probe, unless the responder has just had one.
func (w *responder) complain(sender netip.AddrPort, cause error) {
	if w.Now.Mono >= w.nextTroubleAt {
		w.nextTroubleAt = w.Now.Mono + troublePause
		w.reflector.troubles.add(fmt.Errorf("probe from %s: %w", sender, cause))
	}
}
