package main

import (
	"fmt"
	"os"

	"github.com/spf13/pflag"
)

// warnOfRepeats makes a flag that has one value say so when it drops an earlier one.
// That is no error, as a script may override its own defaults in this way.
func warnOfRepeats(flag *pflag.Flag) {
	flag.Value = singleValue{Value: flag.Value, flag: flag}
}

type singleValue struct {
	pflag.Value
	flag *pflag.Flag
}

func (v singleValue) Set(text string) error {
	if v.flag.Changed && text != v.String() {
		fmt.Fprintf(os.Stderr, "stampd: --%s takes one value, so only the last counts\n", v.flag.Name)
	}
	return v.Value.Set(text)
}
