package state

import (
	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

func (h *Hub) historyState(b *tree.Builder) {
	b.Date(h.now())
	s := h.History.State()
	if !s.Oldest.IsZero() {
		b.Time("oldest-time", s.Oldest)
	}
	b.Int("size", s.Size)
	b.Int("pending-records", int64(s.Pending))
	b.Uint("unstored-records", s.Unstored)
	b.Int("damaged-files", int64(s.DamagedFiles))
	b.List("missing-records", len(s.Missing), func(i int, b *tree.Builder) {
		b.Time("after", s.Missing[i].After)
		if before := s.Missing[i].Before; !before.IsZero() {
			b.Time("before", before)
		}
	})
	trouble(b, agent.Trouble{Text: s.Trouble, Since: s.TroubleSince})
}
