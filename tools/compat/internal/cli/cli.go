// Package cli finds the commands and flags of a program that is built on cobra.
package cli

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
)

// typeProbes tell a flag's type, for which the help has only a placeholder. The
// type is that of the first value that the flag accepts.
var typeProbes = []struct{ value, typeName string }{
	{`"`, "string"}, // a list is CSV, in which a lone quote is an error
	{"x", "list"},
	{"true", "bool"},
	{"1s", "duration"},
	{"0.5", "float"},
	{"-4294967296", "int64"},
	{"-65536", "int32"},
	{"-256", "int16"},
	{"-1", "int8"},
	{"4294967296", "uint64"},
	{"65536", "uint32"},
	{"256", "uint16"},
	{"1", "uint8"},
}

// Add records the commands and flags of the program at a path. Every run of the
// program has --help, so that it does nothing.
func Add(inv inventory.Inventory, program string) error {
	return addCommand(inv, program, nil)
}

func addCommand(inv inventory.Inventory, program string, command []string) error {
	name := strings.Join(append([]string{filepath.Base(program)}, command...), " ")
	text, err := withHelp(program, command).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s --help: %w\n%s", name, err, text)
	}
	inv.Add(name, "command")
	subcommands, flags := parseHelp(string(text))
	typeNames, err := probeTypes(program, command, flags)
	if err != nil {
		return err
	}
	for i, f := range flags {
		inv.Add(name+" "+f.name, "type "+typeNames[i])
		if f.shorthand != "" {
			inv.Add(name+" "+f.name, "shorthand "+f.shorthand)
		}
	}
	for _, subcommand := range subcommands {
		if err := addCommand(inv, program, append(slices.Clone(command), subcommand)); err != nil {
			return err
		}
	}
	return nil
}

func withHelp(program string, command []string, flags ...string) *exec.Cmd {
	return exec.Command(program, slices.Concat(command, flags, []string{"--help"})...)
}

// probeTypes probes the flags side by side, as each takes several runs of the program.
func probeTypes(program string, command []string, flags []flag) ([]string, error) {
	typeNames := make([]string, len(flags))
	errs := make([]error, len(flags))
	var probes sync.WaitGroup
	for i, f := range flags {
		probes.Go(func() { typeNames[i], errs[i] = probeType(program, command, f.name) })
	}
	probes.Wait()
	return typeNames, errors.Join(errs...)
}

func probeType(program string, command []string, flagName string) (string, error) {
	for _, probe := range typeProbes {
		err := withHelp(program, command, flagName+"="+probe.value).Run()
		if err == nil {
			return probe.typeName, nil
		}
		if _, refused := errors.AsType[*exec.ExitError](err); !refused {
			return "", err
		}
	}
	return "other", nil
}

type flag struct{ name, shorthand string }

var (
	flagLine    = regexp.MustCompile(`^  (?:(-\w), |    )(--[\w-]+)`)
	commandLine = regexp.MustCompile(`^  ([a-z][\w-]*)`)
)

// parseHelp reads the sections from Usage on. Any that is not known to be about
// something else is a group of commands. It leaves out the --help flag, without
// which there would be no text.
func parseHelp(text string) (commands []string, flags []flag) {
	var heading string
	_, sections, _ := strings.Cut(text, "Usage:\n")
	for line := range strings.SplitSeq(sections, "\n") {
		if line != "" && line[0] != ' ' {
			heading = line
		}
		switch heading {
		case "", "Aliases:", "Examples:", "Additional help topics:":
		case "Flags:", "Global Flags:":
			if match := flagLine.FindStringSubmatch(line); match != nil && match[2] != "--help" {
				flags = append(flags, flag{name: match[2], shorthand: match[1]})
			}
		default:
			if match := commandLine.FindStringSubmatch(line); match != nil {
				commands = append(commands, match[1])
			}
		}
	}
	return commands, flags
}
