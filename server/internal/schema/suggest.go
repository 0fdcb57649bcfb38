package schema

import "strings"

// Suggest returns a remark on the child that a wrong name was probably meant
// to be, to append to an error.
func (n *Node) Suggest(name string) string {
	var names []string
	for _, c := range n.Children {
		names = append(names, c.Name)
	}
	return suggest(name, names)
}

// maxCompared is how many bytes of a wrong name are compared, to bound the work.
const maxCompared = 64

func suggest(wrong string, names []string) string {
	wrong = strings.ToLower(wrong[:min(len(wrong), maxCompared)])
	best := ""
	lowest := 0
	for _, name := range names {
		if cost := mistakeCost(wrong, name); best == "" || cost < lowest {
			best = name
			lowest = cost
		}
	}
	if best == "" {
		return ""
	}
	return "; the nearest valid name is " + best
}

// mistakeCost says how unlikely it is that somebody wrote wrong and meant name.
// Leaving letters out costs less than other edits, so that "dscp" is taken for
// "dscp-value" rather than for some other short name.
func mistakeCost(wrong, name string) int {
	const (
		editCost         = 2
		abbreviationCost = 3 // and one more for every two letters that are left out
	)
	edits := editDistance(wrong, name)
	leftOut := len(name) - len(wrong)
	if edits == leftOut {
		return min(editCost*edits, abbreviationCost+leftOut/2)
	}
	return editCost * edits
}

// editDistance returns the Levenshtein distance: how many bytes must be inserted,
// deleted or replaced to turn a into b.
func editDistance(a, b string) int {
	// row[j] is the distance from the part of a that has been seen to b[:j].
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			byReplacing := diagonal
			if a[i] != b[j] {
				byReplacing++
			}
			byInserting := row[j] + 1
			byDeleting := row[j+1] + 1
			diagonal = row[j+1]
			row[j+1] = min(byReplacing, byInserting, byDeleting)
		}
	}
	return row[len(b)]
}
