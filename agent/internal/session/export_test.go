package session

// Phase returns the name of a session's phase.
func (t *Table) Phase(id uint16) string {
	return map[phase]string{
		stopped: "stopped", awaitingPort: "awaitingPort", awaitingKey: "awaitingKey",
		running: "running", pausing: "pausing", completed: "completed",
	}[t.sessions[id].phase]
}
