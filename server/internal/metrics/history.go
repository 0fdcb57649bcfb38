package metrics

import "github.com/stampd/stampd/agent"

func (s *scrape) history(h agent.HistoryState) {
	s.gauge("history_size_bytes", "What the history takes on disk.", float64(h.Size))
	s.gauge("history_pending_records", "Records that wait in memory for the disk.", float64(h.Pending))
	s.counter("history_unstored_records", "Records that could not be stored, and were given up.", float64(h.Unstored))
	s.gauge("history_damaged_files", "Files that have been set aside, or cannot be read.", float64(h.DamagedFiles))
	if !h.Oldest.IsZero() {
		s.gauge("history_oldest_timestamp_seconds", "The time of the oldest record on disk.", float64(h.Oldest.Unix()))
	}
}
