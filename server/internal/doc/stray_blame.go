package doc

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sort"

	"github.com/stampd/stampd/server/internal/tree"
)

// blameStray returns an error that names a stray and its line, if that is what has
// caused the error of a file. Otherwise it returns that error.
//
// The parsers notice a stray late, and speak of something else. And most strays are
// harmless, such as a tab in a comment. So one is blamed only if the file, read again
// without it, no longer has the same error.
func blameStray(data []byte, err error) error {
	failure, ok := errors.AsType[*tree.Error](err)
	if !ok || failure.Tag == tree.TooBig {
		return err
	}
	for _, s := range strays {
		repaired := s.repair(data, syntaxOf(data))
		line := lineOfCause(data, repaired, failure)
		if line == 0 {
			continue
		}
		blame := errorAt(failure.Tag, line, "this line has %s; %s", s.name, s.remedy)
		if failure.Tag == tree.MalformedMessage {
			blame.Message = fmt.Sprintf("invalid %s: %s", syntaxOf(repaired), blame.Message)
		}
		if line == failure.Line && failure.Tag == tree.InvalidValue {
			blame.Path = failure.Path
		}
		return blame
	}
	return err
}

// lineOfCause returns the first line up to which a text must be repaired to be rid
// of a failure, or 0 if the repair does not help.
func lineOfCause(data, repaired []byte, failure *tree.Error) int32 {
	changes := changedLines(data, repaired)
	if len(changes) == 0 {
		return 0
	}
	after := failureOf(repaired)
	breaksSyntax := after != nil && after.Tag == tree.MalformedMessage && failure.Tag != tree.MalformedMessage
	if breaksSyntax || isSameFailure(failure, after) {
		return 0
	}
	// All changes together help, so the last need not be tried.
	i := sort.Search(len(changes)-1, func(i int) bool {
		partly := slices.Concat(repaired[:changes[i].repairedEnd], data[changes[i].end:])
		return !isSameFailure(failure, failureOf(partly))
	})
	return changes[i].line
}

// A changedLine is one that a repair has changed, with the offsets of its end.
type changedLine struct {
	line             int32
	end, repairedEnd int
}

func changedLines(data, repaired []byte) (changes []changedLine) {
	var at changedLine
	for line := range bytes.Lines(data) {
		counterpart := repaired[at.repairedEnd:]
		if i := bytes.IndexByte(counterpart, '\n'); i >= 0 {
			counterpart = counterpart[:i+1]
		}
		at.line++
		at.end += len(line)
		at.repairedEnd += len(counterpart)
		if !bytes.Equal(line, counterpart) {
			changes = append(changes, at)
		}
	}
	return changes
}

func failureOf(data []byte) *tree.Error {
	_, err := parseText(data)
	failure, _ := errors.AsType[*tree.Error](err)
	return failure
}

// isSameFailure compares the kind and the place of two errors, of which b may be nil.
// Other than that of a syntax error, a message may quote what has been repaired.
func isSameFailure(a, b *tree.Error) bool {
	if b == nil || a.Tag != b.Tag || a.Line != b.Line || len(a.Path) != len(b.Path) {
		return false
	}
	if a.Tag == tree.MalformedMessage {
		return a.Message == b.Message
	}
	return len(a.Path) == 0 || a.Path.Last().Schema == b.Path.Last().Schema
}
