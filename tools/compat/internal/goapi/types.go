package goapi

import (
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"
)

var channelPrefixes = map[types.ChanDir]string{types.SendRecv: "chan", types.SendOnly: "chan<-", types.RecvOnly: "<-chan"}

// typeText spells a type with the names of the made-up package, and no aliases.
func (p *printer) typeText(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return p.typeName(t) + p.typeArguments(t.TypeArgs())
	case *types.TypeParam:
		return typeParameterName(t)
	case *types.Pointer:
		return "*" + p.typeText(t.Elem())
	case *types.Slice:
		return "[]" + p.typeText(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), p.typeText(t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", p.typeText(t.Key()), p.typeText(t.Elem()))
	case *types.Chan:
		return fmt.Sprintf("%s (%s)", channelPrefixes[t.Dir()], p.typeText(t.Elem()))
	case *types.Signature:
		return "func" + p.signature(t)
	case *types.Struct:
		return "struct" + block(p.ownFields(t))
	case *types.Interface:
		return "interface" + block(p.interfaceElements(t))
	case *types.Union:
		return p.union(t)
	default:
		return types.TypeString(t, p.importName)
	}
}

func (p *printer) typeName(t *types.Named) string {
	object := t.Obj()
	if object.Pkg() == nil { // error and comparable
		return object.Name()
	}
	if !p.module.owns(object.Pkg()) {
		return p.importName(object.Pkg()) + "." + object.Name()
	}
	if p.typeNames[object] == "" {
		p.typeNames[object] = "hidden_" + p.publicName(object)
		p.hidden = append(p.hidden, t.Origin())
	}
	return p.typeNames[object]
}

func (p *printer) importName(pkg *types.Package) string {
	if p.imports[pkg.Path()] == "" {
		name := pkg.Name()
		for slices.Contains(slices.Collect(maps.Values(p.imports)), name) {
			name += "_"
		}
		p.imports[pkg.Path()] = name
	}
	return p.imports[pkg.Path()]
}

// signature leaves out the names of parameters, which are no part of the API.
func (p *printer) signature(s *types.Signature) string {
	parameters := p.variableTypes(s.Params())
	if s.Variadic() {
		last := len(parameters) - 1
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	results := p.variableTypes(s.Results())
	return fmt.Sprintf("(%s) (%s)", strings.Join(parameters, ", "), strings.Join(results, ", "))
}

func (p *printer) variableTypes(variables *types.Tuple) []string {
	var texts []string
	for variable := range variables.Variables() {
		texts = append(texts, p.typeText(variable.Type()))
	}
	return texts
}

// interfaceElements has sealed() for any unexported methods, whose only effect
// on users is that they cannot implement the interface.
func (p *printer) interfaceElements(t *types.Interface) []string {
	var lines []string
	for method := range t.Methods() {
		if method.Exported() {
			lines = append(lines, method.Name()+p.signature(method.Signature()))
		} else if !slices.Contains(lines, "sealed()") {
			lines = append(lines, "sealed()")
		}
	}
	if !t.IsMethodSet() { // a constraint
		for embedded := range t.EmbeddedTypes() {
			lines = append(lines, p.typeText(embedded))
		}
	}
	return lines
}

func (p *printer) union(t *types.Union) string {
	var terms []string
	for term := range t.Terms() {
		text := p.typeText(term.Type())
		if term.Tilde() {
			text = "~" + text
		}
		terms = append(terms, text)
	}
	return strings.Join(terms, " | ")
}

// typeParameterName goes by position, as each method may choose its own names.
func typeParameterName(t *types.TypeParam) string { return fmt.Sprint("T", t.Index()) }

func (p *printer) typeParameters(list *types.TypeParamList) string {
	var texts []string
	for parameter := range list.TypeParams() {
		texts = append(texts, typeParameterName(parameter)+" "+p.typeText(parameter.Constraint()))
	}
	return inBrackets(texts)
}

func typeParameterNames(list *types.TypeParamList) string {
	var texts []string
	for parameter := range list.TypeParams() {
		texts = append(texts, typeParameterName(parameter))
	}
	return inBrackets(texts)
}

func (p *printer) typeArguments(list *types.TypeList) string {
	var texts []string
	for argument := range list.Types() {
		texts = append(texts, p.typeText(argument))
	}
	return inBrackets(texts)
}

func inBrackets(texts []string) string {
	if len(texts) == 0 {
		return ""
	}
	return "[" + strings.Join(texts, ", ") + "]"
}
