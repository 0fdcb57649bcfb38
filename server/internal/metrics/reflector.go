package metrics

import "github.com/stampd/stampd/server/internal/tree"

// reflector adds the metrics of stamp-session-refl-state. That node is lazy, and
// asks the agent each time that its children are read, so they are read once.
func (s *scrape) reflector(reflector *tree.Node) {
	for _, n := range reflector.Children() {
		switch n.Schema.Name {
		case "totals":
			for _, leaf := range n.Children() {
				s.leafCounter("reflector", leaf)
			}
		case "discards", "tlv-errors", "return-path-refusals":
			s.countsByReason(n)
		case "flow-count":
			s.gauge("reflector_flows", n.Schema.Description, float64(n.Value.Bits))
		case "fast-path":
			s.fastPath(n)
		}
	}
}

// countsByReason adds a container as one counter, with a series for each leaf.
func (s *scrape) countsByReason(container *tree.Node) {
	name := "reflector_" + metricName(container.Schema)
	for _, leaf := range container.Children() {
		s.counter(name, container.Schema.Description, float64(leaf.Value.Bits), "reason", leaf.Schema.Name)
	}
}

func (s *scrape) fastPath(fastPath *tree.Node) {
	s.leafCounter("reflector_fast_path", find(fastPath, "sent-packets"))
	for _, entry := range find(fastPath, "interface").Children() {
		active := text(find(entry, "active")) == "true"
		s.boolean("reflector_fast_path_active", "Whether the kernel reflects on the interface.", active,
			"interface", text(entry.Key()[0]))
	}
}
