// Command plain finds statements that do more than one thing, which
// golangci-lint has no check for. It reads the Go files below the folders that
// it is given, but for tests and generated code.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	clean := true
	visit := func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, path, nil, parser.ParseComments)
		if err != nil || ast.IsGenerated(file) {
			return err
		}
		for _, f := range check(file) {
			fmt.Printf("%s: %s\n", files.Position(f.at), f.advice)
			clean = false
		}
		return nil
	}
	for _, folder := range os.Args[1:] {
		if err := filepath.WalkDir(folder, visit); err != nil {
			log.Fatal(err)
		}
	}
	if !clean {
		os.Exit(1)
	}
}
