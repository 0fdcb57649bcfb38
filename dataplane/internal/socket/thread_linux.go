package socket

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	timerSlack = 1   // how late the kernel may wake a worker's thread, in nanoseconds
	niceness   = -10 // of a worker's thread
)

// Sleep sleeps in the kernel, whose timers are finer than Go's.
func Sleep(d time.Duration) {
	t := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&t, nil)
}

// OwnThread gives the calling goroutine a thread for the rest of its life,
// with exact timers and, given CAP_SYS_NICE, priority over the other threads.
func OwnThread() {
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, timerSlack, 0, 0, 0)
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), niceness)
}
