package netconf

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/onchange"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// readStreamFilter reads the filter of RFC 8639, if the input has one.
func (in *input) readStreamFilter(p *policy) {
	if e := in.Child("stream-subtree-filter"); e != nil {
		p.filter = subtreeFilter(e)
	}
	if x := in.xpathParameter(in.Child("stream-xpath-filter")); x != nil {
		p.filter = x.match
	}
}

// readDatastoreFilter reads the filter of RFC 8641, if the input has one.
func (in *input) readDatastoreFilter(p *policy) {
	if e := in.Child("datastore-subtree-filter"); e != nil {
		p.filter = subtreeFilter(e)
		p.checkFilter = func(d onchange.Datastore) error {
			return checkSubtreeOnChange(d, schema.Get().Root, e.Children, onchange.Condition{})
		}
	}
	if x := in.xpathParameter(in.Child("datastore-xpath-filter")); x != nil {
		p.filter = x.selectNodes
		p.checkFilter = x.expr.CheckOnChange
	}
}

// xpathParameter compiles the text of a leaf. It returns nil if that is absent or bad.
func (in *input) xpathParameter(e *doc.Element) *xpathFilter {
	if e == nil {
		return nil
	}
	x, err := compileXPath(e, text(e))
	if err != nil {
		in.note(refusal(tree.InvalidValue, filterUnsupported, "%v", err))
	}
	return x
}

// checkOnChange refuses an on-change subscription whose receiver would be left with
// wrong data. A modification may keep the filter and change the datastore, so this
// looks at the policy as a whole.
func (in *input) checkOnChange(p *policy) {
	if in.err != nil || p.period > 0 || p.checkFilter == nil {
		return
	}
	datastore := onchange.Operational
	if p.datastore == "running" {
		datastore = onchange.Running
	}
	if err := p.checkFilter(datastore); err != nil {
		in.note(refusal(tree.InvalidValue, filterUnsupported,
			"on-change cannot follow this filter: %v; or else subscribe periodically", err))
	}
}
