package dataplane

import (
	"sync"
	"sync/atomic"

	"github.com/stampd/stampd/dataplane/internal/socket"
)

// A loop is what every worker has: a thread that waits for sockets, and a
// queue of commands through which other goroutines reach the worker's state.
type loop struct {
	poller  *socket.Poller
	reader  *socket.Reader
	writer  *socket.Writer
	clock   wallClock
	signers signers

	mu       sync.Mutex
	commands []func()
	pending  atomic.Bool
	stopped  bool
	done     chan struct{}
}

// start calls step on the worker's thread until stop. Step should wait in the
// poller.
func (l *loop) start(step func()) (err error) {
	if l.poller, err = socket.NewPoller(); err != nil {
		return err
	}
	l.reader, l.writer, l.done = socket.NewReader(), socket.NewWriter(), make(chan struct{})
	l.signers = signers{}
	go func() {
		defer close(l.done)
		socket.OwnThread()
		for l.clock.Update(); !l.stopped; l.runCommands() {
			step()
		}
	}()
	return nil
}

func (l *loop) runCommands() {
	if !l.pending.Load() {
		return
	}
	l.mu.Lock()
	commands := l.commands
	l.commands = nil
	l.pending.Store(false)
	l.mu.Unlock()
	l.clock.Update()
	for _, command := range commands {
		command()
	}
}

// post has the worker call f. Commands run in the order of their posting.
func (l *loop) post(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.commands = append(l.commands, f)
	if !l.pending.Swap(true) {
		l.poller.Wake()
	}
}

// call is post, and waits until f has returned.
func (l *loop) call(f func()) {
	called := make(chan struct{})
	l.post(func() { f(); close(called) })
	select {
	case <-called:
	case <-l.done:
	}
}

func (l *loop) stop() {
	l.post(func() { l.stopped = true })
	<-l.done
	l.pending.Store(true) // nobody may wake the closed poller
	l.poller.Close()
}
