package main

import (
	"path/filepath"
	"time"

	"github.com/stampd/stampd/tools/compat/internal/cli"
	"github.com/stampd/stampd/tools/compat/internal/goapi"
	"github.com/stampd/stampd/tools/compat/internal/inventory"
	"github.com/stampd/stampd/tools/compat/internal/model"
	"github.com/stampd/stampd/tools/compat/internal/scenario"
)

// A part is one kind of released names.
type part interface {
	// text returns a baseline of the names as they are now.
	text() (string, error)
	// compare describes what has been broken and added since a baseline.
	compare(baseline string) (broken, added []string, err error)
}

// partNames are also the names of the baselines.
var partNames = []string{"go", "flags", "yang", "json", "metrics"}

// goPart is the Go API of the module in a directory.
type goPart struct{ root string }

func (p goPart) text() (string, error) {
	module, err := goapi.Load(p.root)
	if err != nil {
		return "", err
	}
	return module.Text()
}

func (p goPart) compare(baseline string) (broken, added []string, err error) {
	module, err := goapi.Load(p.root)
	if err != nil {
		return nil, nil, err
	}
	return module.Compare(baseline)
}

// A listedPart has names that one look finds in full.
type listedPart func() (inventory.Inventory, error)

func (list listedPart) text() (string, error) {
	current, err := list()
	return current.Text(), err
}

func (list listedPart) compare(baseline string) (broken, added []string, err error) {
	current, err := list()
	if err != nil {
		return nil, nil, err
	}
	broken, added = inventory.Compare(inventory.Parse(baseline), current)
	return broken, added, nil
}

func listFlags(binDir string) (inventory.Inventory, error) {
	found := inventory.Inventory{}
	for _, program := range []string{"stampd", "stampctl"} {
		if err := cli.Add(found, filepath.Join(binDir, program)); err != nil {
			return nil, err
		}
	}
	return found, nil
}

func listYANG(s *scenario.Scenario) (inventory.Inventory, error) {
	address, password, err := s.NETCONF()
	if err != nil {
		return nil, err
	}
	modules, err := model.Fetch(address, password)
	if err != nil {
		return nil, err
	}
	return model.List(modules)
}

// An observedPart has names that appear as the scenario goes on. It adds those
// that it sees now.
type observedPart struct {
	observe func(inventory.Inventory) error
	settle  time.Duration // by when an idle machine shows all names
	giveUp  time.Duration // by when a busy one does
}

const lookInterval = 250 * time.Millisecond

// text takes only the last look, so that it has nothing that shows just at the start.
func (p observedPart) text() (string, error) {
	var found inventory.Inventory
	for end := time.Now().Add(p.settle); time.Now().Before(end); time.Sleep(lookInterval) {
		found = inventory.Inventory{}
		if err := p.observe(found); err != nil {
			return "", err
		}
	}
	return found.Text(), nil
}

// compare looks until it has seen all of the baseline, so that a slow machine
// takes longer but does not fail.
func (p observedPart) compare(baseline string) (broken, added []string, err error) {
	released := inventory.Parse(baseline)
	found := inventory.Inventory{}
	for end := time.Now().Add(p.giveUp); ; time.Sleep(lookInterval) {
		if err := p.observe(found); err != nil {
			return nil, nil, err
		}
		broken, added = inventory.Compare(released, found)
		if len(broken) == 0 || time.Now().After(end) {
			return broken, added, nil
		}
	}
}
