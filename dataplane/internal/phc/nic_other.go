//go:build !linux

package phc

import "errors"

var errNeedsLinux = errors.New("hardware timestamps need Linux")

type nic struct{ ifIndex int32 }

func (*nic) open(string) error                      { return errNeedsLinux }
func (*nic) close()                                 {}
func (*nic) sample() (nic, system int64, err error) { return 0, 0, errNeedsLinux }
