package tree

import (
	"fmt"
	"slices"
)

// Tag classifies an Error, by NETCONF's error-tag (RFC 6241, appendix A).
type Tag string

// The tags in use.
const (
	InUse                 Tag = "in-use"
	InvalidValue          Tag = "invalid-value"
	TooBig                Tag = "too-big"
	MissingAttribute      Tag = "missing-attribute"
	BadAttribute          Tag = "bad-attribute"
	UnknownAttribute      Tag = "unknown-attribute"
	MissingElement        Tag = "missing-element"
	BadElement            Tag = "bad-element"
	UnknownElement        Tag = "unknown-element"
	UnknownNamespace      Tag = "unknown-namespace"
	AccessDenied          Tag = "access-denied"
	LockDenied            Tag = "lock-denied"
	ResourceDenied        Tag = "resource-denied"
	DataExists            Tag = "data-exists"
	DataMissing           Tag = "data-missing"
	OperationNotSupported Tag = "operation-not-supported"
	OperationFailed       Tag = "operation-failed"
	MalformedMessage      Tag = "malformed-message"
)

// Error is a refusal that names its place and its cause.
type Error struct {
	Tag       Tag
	AppTag    string // as in RFC 7950, section 15
	Path      Path
	Line      int32  // in the file that is at fault, or 0
	Element   string // the name of an element that is not in the Path
	Attribute string
	Namespace string // the namespace that is unknown
	Session   uint32 // who holds the lock
	Message   string
}

// Errorf returns an Error about the last node of a path, which may be empty.
func Errorf(tag Tag, p Path, format string, args ...any) *Error {
	e := &Error{Tag: tag, Path: slices.Clone(p), Message: fmt.Sprintf(format, args...)}
	for _, n := range p {
		if n.Line != 0 {
			e.Line = n.Line
		}
	}
	return e
}

func (e *Error) Error() string {
	if len(e.Path) == 0 {
		return e.Message
	}
	return e.Path.String() + ": " + e.Message
}
