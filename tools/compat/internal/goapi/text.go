package goapi

import (
	"fmt"
	"go/constant"
	"go/format"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// A printer writes the declarations of the made-up package.
type printer struct {
	module *Module
	out    strings.Builder
	// typeNames has the name under which each of the module's types is declared.
	typeNames map[*types.TypeName]string
	// hidden has the types that the API uses but has no name for, until they are declared.
	hidden []*types.Named
	// imports has the local names of other modules' packages, by import path.
	imports map[string]string
}

// Text returns the module's public API.
func (m *Module) Text() (string, error) {
	p := &printer{module: m, typeNames: map[*types.TypeName]string{}, imports: map[string]string{}}
	var exported []types.Object
	for _, pkg := range m.public {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				exported = append(exported, object)
			}
		}
	}
	p.nameTypes(exported)
	for _, object := range exported {
		p.declare(object)
	}
	for len(p.hidden) > 0 {
		next := p.hidden[0]
		p.hidden = p.hidden[1:]
		p.declareType(next)
	}

	header := "package api\n\n"
	for _, path := range slices.Sorted(maps.Keys(p.imports)) {
		header += fmt.Sprintf("import %s %q\n", p.imports[path], path)
	}
	text, err := format.Source([]byte(header + p.out.String()))
	return string(text), err
}

// publicName turns dataplane/stamp.Mode into DataplaneStamp_Mode. It has the
// whole path, so that a package cannot move unnoticed.
func (p *printer) publicName(object types.Object) string {
	prefix := ""
	path := strings.TrimPrefix(object.Pkg().Path(), p.module.path)
	for _, word := range strings.FieldsFunc(path, isPathPunctuation) {
		prefix += strings.ToUpper(word[:1]) + word[1:]
	}
	if prefix == "" {
		prefix = "Root"
	}
	return prefix + "_" + object.Name()
}

func isPathPunctuation(r rune) bool { return strings.ContainsRune("/-.", r) }

// nameTypes gives each type its own name if that is public, and otherwise that
// of its first public alias.
func (p *printer) nameTypes(exported []types.Object) {
	for _, object := range exported {
		name, isType := object.(*types.TypeName)
		if !isType {
			continue
		}
		named, isNamed := types.Unalias(name.Type()).(*types.Named)
		if !isNamed || !p.module.owns(named.Obj().Pkg()) || named.TypeArgs().Len() > 0 {
			continue
		}
		if !name.IsAlias() || p.typeNames[named.Obj()] == "" {
			p.typeNames[named.Obj()] = p.publicName(name)
		}
	}
}

func (p *printer) printf(format string, args ...any) {
	fmt.Fprintf(&p.out, format, args...)
}

func (p *printer) declare(object types.Object) {
	name := p.publicName(object)
	switch object := object.(type) {
	case *types.Const:
		p.printf("const %s %s = %s\n", name, p.constantType(object), constantValue(object))
	case *types.Var:
		p.printf("var %s %s\n", name, p.typeText(object.Type()))
	case *types.Func:
		signature := object.Signature()
		p.printf("func %s%s%s\n", name, p.typeParameters(signature.TypeParams()), p.signature(signature))
	case *types.TypeName:
		named, isNamed := types.Unalias(object.Type()).(*types.Named)
		if isNamed && p.typeNames[named.Obj()] == name {
			p.declareType(named)
			return
		}
		alias := object.Type().(*types.Alias)
		p.printf("type %s%s = %s\n", name, p.typeParameters(alias.TypeParams()), p.typeText(alias))
	}
}

// constantType is empty for an untyped constant.
func (p *printer) constantType(c *types.Const) string {
	if basic, isBasic := c.Type().(*types.Basic); isBasic && basic.Info()&types.IsUntyped != 0 {
		return ""
	}
	return p.typeText(c.Type())
}

// constantValue returns an expression with the exact value and the same kind.
func constantValue(c *types.Const) string {
	value := c.Val()
	switch {
	case c.Type() == types.Typ[types.UntypedRune]:
		return `'\x00' + ` + value.ExactString()
	case value.Kind() == constant.Float:
		return constant.Num(value).ExactString() + ".0 / " + constant.Denom(value).ExactString()
	}
	return value.ExactString()
}
