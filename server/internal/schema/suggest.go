package schema

import (
	"strings"
)

// Suggest returns a remark on the child that a wrong name was probably meant
// to be, to append to an error.
func (n *Node) Suggest(name string) string {
	var names []string
	for _, c := range n.Children {
		names = append(names, c.Name)
	}
	return suggest(name, names)
}

func suggest(wrong string, names []string) string {
	best, least := "", 0
	wrong = strings.ToLower(wrong[:min(len(wrong), 64)])
	for _, name := range names {
		d := 2 * editDistance(wrong, name)
		if missing := len(name) - len(wrong); d == 2*missing { // it only leaves things out
			d = min(d, 3+missing/2)
		}
		if best == "" || d < least {
			best, least = name, d
		}
	}
	if best == "" {
		return ""
	}
	return "; the nearest valid name is " + best
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
