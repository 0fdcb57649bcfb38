// Command compat holds the names that users rely on against those of the last
// release. See docs/compatibility.md.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
	"github.com/stampd/stampd/tools/compat/internal/scenario"
)

var (
	root      = flag.String("root", "../..", "`directory` of the repository, with the built programs in bin")
	showAdded = flag.Bool("added", false, "also list what has been added since the release")
	write     = flag.Bool("write", false, "write the baselines anew")
)

// The times of an observedPart.
const (
	settleTime = 10 * time.Second
	giveUpTime = 30 * time.Second
)

func main() {
	flag.Parse()
	names := flag.Args()
	if len(names) == 0 {
		names = partNames
	}
	if err := run(names); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// run goes on after a part has failed, and returns the errors of all.
func run(names []string) error {
	var failures []error
	for _, name := range names {
		if err := runPart(name); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		}
	}
	return errors.Join(failures...)
}

func runPart(name string) error {
	handle := check
	if *write {
		handle = writeBaseline
	}
	binDir := filepath.Join(*root, "bin")
	switch name {
	case "go":
		return handle(name, goPart{*root})
	case "flags":
		return handle(name, listedPart(func() (inventory.Inventory, error) { return listFlags(binDir) }))
	}

	// The other parts need a daemon.
	running, err := scenario.Start(binDir)
	if err != nil {
		return err
	}
	defer running.Close()
	switch name {
	case "yang":
		return handle(name, listedPart(func() (inventory.Inventory, error) { return listYANG(running) }))
	case "json":
		return handle(name, observedPart{running.ObserveJSON, settleTime, giveUpTime})
	case "metrics":
		return handle(name, observedPart{running.ObserveMetrics, settleTime, giveUpTime})
	}
	return fmt.Errorf("there is no such part; choose from %s", strings.Join(partNames, ", "))
}

func baselinePath(name string) string {
	return filepath.Join(*root, "tools", "compat", "baseline", name+".txt")
}

func writeBaseline(name string, p part) error {
	text, err := p.text()
	if err != nil {
		return err
	}
	return os.WriteFile(baselinePath(name), []byte(text), 0o644)
}

func check(name string, p part) error {
	baseline, err := os.ReadFile(baselinePath(name))
	if err != nil {
		return err
	}
	broken, added, err := p.compare(string(baseline))
	if err != nil {
		return err
	}
	if *showAdded {
		for _, change := range added {
			fmt.Printf("%s: %s\n", name, change)
		}
	}
	if len(broken) > 0 {
		return fmt.Errorf("released names have changed; restore them (see docs/compatibility.md):\n  %s", strings.Join(broken, "\n  "))
	}
	fmt.Printf("%s: compatible\n", name)
	return nil
}
