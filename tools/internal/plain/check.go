package main

import (
	"go/ast"
	"go/token"
	"go/types"
)

const (
	hiddenStatement = "a header may only declare what it tests; give this statement a line of its own"
	severalValues   = "give each assignment a line of its own"
)

// A finding is a statement that should be unfolded.
type finding struct {
	at     token.Pos
	advice string
}

func check(file *ast.File) []finding {
	var findings []finding
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.IfStmt:
			if n.Init != nil && !declaresFor(n.Init, n.Cond) {
				findings = append(findings, finding{n.Pos(), hiddenStatement})
			}
		case *ast.SwitchStmt:
			if n.Init != nil && !declaresFor(n.Init, n) {
				findings = append(findings, finding{n.Pos(), hiddenStatement})
			}
		case *ast.AssignStmt:
			if len(n.Rhs) > 1 && !isSwap(n) {
				findings = append(findings, finding{n.Pos(), severalValues})
			}
		}
		return true
	})
	return findings
}

// declaresFor reports whether a header declares a variable that its test uses.
func declaresFor(header ast.Stmt, test ast.Node) bool {
	declaration, ok := header.(*ast.AssignStmt)
	if !ok || declaration.Tok != token.DEFINE {
		return false
	}
	declared := map[string]bool{}
	for _, name := range declaration.Lhs {
		declared[types.ExprString(name)] = true
	}
	for node := range ast.Preorder(test) {
		if name, ok := node.(*ast.Ident); ok && name.Pos() >= header.End() && declared[name.Name] {
			return true
		}
	}
	return false
}

// isSwap reports whether a statement has the form a, b = b, a.
func isSwap(s *ast.AssignStmt) bool {
	same := func(a, b ast.Expr) bool { return types.ExprString(a) == types.ExprString(b) }
	return len(s.Rhs) == 2 && same(s.Lhs[0], s.Rhs[1]) && same(s.Lhs[1], s.Rhs[0])
}
