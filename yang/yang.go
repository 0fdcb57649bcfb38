// Package yang holds stampd's YANG modules and gives access to the standard
// modules that they import.
package yang

import (
	"embed"
	"fmt"
	"io"

	"github.com/freeconf/restconf"
)

//go:embed *.yang
var own embed.FS

// Source returns the text of the module with the given name, be it one of
// stampd's or one published in an RFC. The latter has the errata applied
// without which a client would refuse valid data.
func Source(module string) (string, error) {
	if text, err := own.ReadFile(module + ".yang"); err == nil {
		return string(text), nil
	}
	text, err := published(module)
	return corrected(module, text), err
}

// published returns a standard module as its RFC has it.
func published(module string) (string, error) {
	r, err := restconf.InternalIetfRfcYPath(module, ".yang")
	if err != nil || r == nil {
		return "", fmt.Errorf("there is no YANG module %q", module)
	}
	text, err := io.ReadAll(r)
	return string(text), err
}
