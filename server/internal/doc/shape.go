package doc

import "slices"

// HasNull reports whether an element, or any below it, was null in JSON or YAML.
func (e *Element) HasNull() bool {
	return e.shape == null || slices.ContainsFunc(e.Children, (*Element).HasNull)
}

// IsObject reports whether an element was an object that stood in no array.
func (e *Element) IsObject() bool { return e.shape == object && !e.inArray }
