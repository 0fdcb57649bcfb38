package goapi

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"

	"golang.org/x/exp/apidiff"
)

// Compare returns what apidiff says of the module, held against an earlier
// result of Text.
func (m *Module) Compare(baseline string) (broken, added []string, err error) {
	released, err := m.typeCheck(baseline)
	if err != nil {
		return nil, nil, fmt.Errorf("the baseline: %w", err)
	}
	text, err := m.Text()
	if err != nil {
		return nil, nil, err
	}
	current, err := m.typeCheck(text)
	if err != nil {
		return nil, nil, fmt.Errorf("the text of the current API: %w", err)
	}
	for _, change := range apidiff.Changes(released, current).Changes {
		if change.Compatible {
			added = append(added, change.Message)
		} else {
			broken = append(broken, change.Message)
		}
	}
	return broken, added, nil
}

func (m *Module) typeCheck(text string) (*types.Package, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "", text, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	config := types.Config{Importer: m.importer, IgnoreFuncBodies: true}
	return config.Check("api", files, []*ast.File{file}, nil)
}
