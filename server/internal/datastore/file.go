package datastore

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// ReadFile returns the config in a file, checked in all that does not depend
// on the host.
func ReadFile(name string) (*tree.Node, error) {
	edit, err := ReadEdit(name)
	if err != nil {
		return nil, err
	}
	config, err := Preview(tree.Root(), edit, tree.Merge)
	if err != nil {
		return config, InFile(name, err)
	}
	return config, InFile(name, checkKeyStrings(config))
}

// ReadEdit returns what a file says, which need not be a whole config. The
// name "-" stands for the standard input.
func ReadEdit(name string) (_ *tree.Node, err error) {
	f := os.Stdin
	if name != "-" {
		f, err = os.Open(name)
		if err != nil {
			return nil, err
		}
		defer f.Close()
	}
	data, err := io.ReadAll(io.LimitReader(f, doc.MaxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > doc.MaxSize {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB", name, doc.MaxSize>>20)
	}
	edit, err := doc.ParseFile(data)
	return edit, InFile(name, err)
}

// Preview returns what an edit would make of a config, checked like ReadFile's,
// except that its keys may lack their strings.
func Preview(config, edit *tree.Node, op tree.Op) (*tree.Node, error) {
	if err := CheckEmptied(config, edit, op == tree.Replace); err != nil {
		return nil, err
	}
	config, err := edited(config, func(e *tree.Editor) error { return e.Apply(edit, op) })
	if err != nil {
		return nil, err
	}
	return config, checkWithoutHost(config)
}

// checkWithoutHost checks all of a config that does not depend on the host.
func checkWithoutHost(config *tree.Node) error {
	if err := tree.Validate(nil, config); err != nil {
		return err
	}
	if _, err := (size{}).afterEdit(nil, config); err != nil {
		return err
	}
	if err := agent.Check(toStructs(config)); err != nil {
		return locate(config, err)
	}
	return nil
}

// InFile adds the name of a file to an error about its content, and the line
// if that is known.
func InFile(name string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*tree.Error](err); ok && e.Line > 0 {
		return fmt.Errorf("%s:%d: %w", name, e.Line, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// RunOnce gives an agent that has no datastore its only config.
func RunOnce(a *agent.Agent, edit *tree.Node) error {
	config, err := Preview(tree.Root(), edit, tree.Merge)
	if err != nil {
		return err
	}
	plan, err := a.Prepare(agent.Change{Set: toStructs(config)}, agent.NeedEverything)
	if err != nil {
		return locate(config, err)
	}
	plan.Apply()
	return nil
}
