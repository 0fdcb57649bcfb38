//go:build !linux

package clock

func readStatus() Status { return unsynchronized }
