package goapi

import (
	"go/types"
	"maps"
	"slices"
	"strings"
)

// incomparableField stands for all that keeps a struct from being compared with
// ==, since unexported fields are left out.
const incomparableField = "_ [0]func()"

// declareType writes a type with all the fields and methods that a user can reach.
func (p *printer) declareType(t *types.Named) {
	name := p.typeNames[t.Obj()]
	parameters := p.typeParameters(t.TypeParams())
	receiver := name + typeParameterNames(t.TypeParams())
	structure, isStruct := t.Underlying().(*types.Struct)
	if !isStruct {
		p.printf("\ntype %s%s %s\n", name, parameters, p.typeText(t.Underlying()))
		p.declareMethods(t, receiver)
		return
	}
	// A promoted field can be selected but not set in a literal. The promoted
	// fields stay so by being in an embedded struct of their own.
	fields := p.ownFields(structure)
	promoted := p.promotedFields(t)
	if len(promoted) > 0 {
		fields = append(fields, "promoted_"+receiver)
		p.printf("\ntype promoted_%s%s struct%s\n", name, parameters, block(promoted))
	}
	p.printf("\ntype %s%s struct%s\n", name, parameters, block(fields))
	p.declareMethods(t, receiver)
}

func block(lines []string) string {
	if len(lines) == 0 {
		return "{}"
	}
	return "{\n" + strings.Join(lines, "\n") + "\n}"
}

// ownFields writes an embedded field like any other, which keeps its name
// whatever its type is called here.
func (p *printer) ownFields(s *types.Struct) []string {
	var lines []string
	for field := range s.Fields() {
		if field.Exported() {
			lines = append(lines, field.Name()+" "+p.typeText(field.Type()))
		}
	}
	if !types.Comparable(s) {
		lines = append(lines, incomparableField)
	}
	return lines
}

func (p *printer) promotedFields(t *types.Named) []string {
	candidates := map[string]bool{}
	collectFieldNames(t, candidates, map[types.Type]bool{})
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(candidates)) {
		found, route, _ := types.LookupFieldOrMethod(t, true, nil, name)
		if field, isField := found.(*types.Var); isField && len(route) > 1 {
			lines = append(lines, name+" "+p.typeText(field.Type()))
		}
	}
	return lines
}

// collectFieldNames adds the exported fields of a struct and of all that it embeds.
func collectFieldNames(t types.Type, names map[string]bool, visited map[types.Type]bool) {
	if pointer, isPointer := t.Underlying().(*types.Pointer); isPointer {
		t = pointer.Elem()
	}
	structure, isStruct := t.Underlying().(*types.Struct)
	if !isStruct || visited[structure] {
		return
	}
	visited[structure] = true
	for field := range structure.Fields() {
		if field.Exported() {
			names[field.Name()] = true
		}
		if field.Embedded() {
			collectFieldNames(field.Type(), names, visited)
		}
	}
}

// declareMethods writes the exported methods, promoted ones included.
func (p *printer) declareMethods(t *types.Named, receiver string) {
	onValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		method := selection.Obj().(*types.Func)
		if !method.Exported() {
			continue
		}
		star := "*"
		if onValue.Lookup(nil, method.Name()) != nil {
			star = ""
		}
		p.printf("func (%s%s) %s%s\n", star, receiver, method.Name(), p.signature(method.Signature()))
	}
	p.printf("\n")
}
