//go:build !linux

package fastpath

import "errors"

// Loading fails, so nothing else here is ever called.

type program struct{}

type attachment struct{ err error }

func (*Path) load() error                   { return errors.New("the fast path needs Linux") }
func (*Path) followClock()                  {}
func (*program) unload()                    {}
func (*program) attach(string, *attachment) {}
func (*attachment) detach()                 {}
