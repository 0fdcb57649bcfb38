package schema

import (
	"regexp"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

func (l *loader) findAddedMusts(m *goyang.Module) {
	for _, deviation := range m.Deviation {
		for _, deviate := range deviation.Deviate {
			if len(deviate.Must) > 0 {
				target := goyang.ToEntry(m).Find(deviation.Name)
				l.addedMusts[target] = append(l.addedMusts[target], deviate.Must...)
			}
		}
	}
}

// prefixes matches the prefix of a name, unless a quote precedes it.
var prefixes = regexp.MustCompile(`(^|[^\w'-])[a-z][\w-]*:`)

// withoutPrefixes turns "a:b/a:c" into "b/c". No two siblings in these modules
// share a name, so paths and expressions need no prefixes.
func withoutPrefixes(text string) string { return prefixes.ReplaceAllString(text, "$1") }

// addConditions adds the when and must statements of a config node. Those on
// state are the business of the code that builds it.
func (l *loader) addConditions(n *Node, e *goyang.Entry) {
	if text, ok := e.GetWhenXPath(); ok {
		n.When = append(n.When, newCondition(text))
	}
	musts := l.addedMusts[e]
	for _, extra := range e.Extra["must"] {
		if must, ok := extra.(*goyang.Must); ok {
			musts = append(musts, must)
		}
	}
	for _, must := range musts {
		condition := newCondition(must.Name)
		if must.ErrorMessage != nil {
			condition.Message = oneLine(must.ErrorMessage.Name)
		}
		n.Must = append(n.Must, condition)
	}
}

func newCondition(text string) Condition { return Condition{Text: withoutPrefixes(oneLine(text))} }
