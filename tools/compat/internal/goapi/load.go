// Package goapi writes the public Go API of a module as text, and compares two
// such texts.
//
// The text is the source of one made-up package, in which dataplane.Test is
// Dataplane_Test. A type is declared under its public name even if that is an
// alias, so the text stays the same when a type moves to an internal package.
// Given the real packages, apidiff would call that move incompatible, and would
// not look at the type behind the alias.
package goapi

import (
	"bytes"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// Module is a compiled Go module.
type Module struct {
	dir         string
	path        string
	exportFiles map[string]string // the compiler's type information, by import path
	importer    types.Importer
	public      []*types.Package
}

// Load compiles the public packages of the module in a directory.
func Load(dir string) (*Module, error) {
	m := &Module{dir: dir, exportFiles: map[string]string{}}
	m.importer = importer.ForCompiler(token.NewFileSet(), "gc", m.openExportFile)
	modulePath, err := m.goList("-m")
	if err != nil {
		return nil, err
	}
	m.path = modulePath[0]
	libraries, err := m.goList("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	if err != nil {
		return nil, err
	}
	publicPaths := slices.DeleteFunc(libraries, isInternal)
	if err := m.compile(publicPaths...); err != nil {
		return nil, err
	}
	for _, path := range publicPaths {
		pkg, err := m.importer.Import(path)
		if err != nil {
			return nil, err
		}
		m.public = append(m.public, pkg)
	}
	return m, nil
}

func isInternal(importPath string) bool {
	return strings.Contains(importPath+"/", "/internal/")
}

// owns reports whether a package is part of the module.
func (m *Module) owns(pkg *types.Package) bool {
	return pkg != nil && strings.HasPrefix(pkg.Path()+"/", m.path+"/")
}

// compile finds the export files of some packages and of all that they import.
func (m *Module) compile(importPaths ...string) error {
	args := []string{"-export", "-deps", "-f", "{{.ImportPath}}={{.Export}}"}
	lines, err := m.goList(append(args, importPaths...)...)
	if err != nil {
		return err
	}
	for _, line := range lines {
		importPath, file, _ := strings.Cut(line, "=")
		m.exportFiles[importPath] = file
	}
	return nil
}

func (m *Module) openExportFile(importPath string) (io.ReadCloser, error) {
	// A baseline may import a package that the module no longer does.
	if m.exportFiles[importPath] == "" {
		if err := m.compile(importPath); err != nil {
			return nil, err
		}
	}
	return os.Open(m.exportFiles[importPath])
}

// goList returns the lines that go list prints.
func (m *Module) goList(args ...string) ([]string, error) {
	var complaints bytes.Buffer
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir = m.dir
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w\n%s", err, &complaints)
	}
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' }), nil
}
