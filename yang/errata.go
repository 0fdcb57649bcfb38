package yang

import "strings"

// An erratum corrects one place in the text of a standard module.
type erratum struct {
	number       int // at the RFC Editor
	module       string
	wrong, right string
}

var errata = []erratum{
	// The context of a when in a uses is the parent (RFC 7950, section 7.21.5). As
	// published, the condition is never true, and only a timeout is valid.
	{
		number: 3957,
		module: "ietf-netconf-notifications",
		wrong:  `when "../confirm-event != 'timeout'";`,
		right:  `when "confirm-event != 'timeout'";`,
	},
}

// corrected applies a module's errata to its published text.
func corrected(module, text string) string {
	for _, e := range errata {
		if e.module == module {
			text = strings.Replace(text, e.wrong, e.right, 1)
		}
	}
	return text
}
