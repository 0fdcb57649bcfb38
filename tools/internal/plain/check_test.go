package main

import (
	"go/parser"
	"go/token"
	"testing"
)

func TestCheck(t *testing.T) {
	for statement, want := range map[string]string{
		"if err := f(); err != nil {}":        "",
		"switch n := len(s); { case n > 1: }": "",
		"a, b = b, a":                         "",
		"a, b := f()":                         "",
		"if a = f(); a {}":                    hiddenStatement,
		"if n++; n > 1 {}":                    hiddenStatement,
		"if f(); ok {}":                       hiddenStatement,
		"if a := f(); ok { g(a) }":            hiddenStatement,
		"switch n += 1; { case n > 1: }":      hiddenStatement,
		"a, b = 1, 2":                         severalValues,
		"a, b := b, 2":                        severalValues,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+statement+"}", 0)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, f := range check(file) {
			got += f.advice
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", statement, got, want)
		}
	}
}
