package host

// PerInterface returns a record for each of the named interfaces. It takes over
// those that old has, and releases the others of old.
func PerInterface[T any](names []string, old map[string]*T, release func(*T)) map[string]*T {
	records := map[string]*T{}
	for _, name := range names {
		if records[name] = old[name]; old[name] == nil {
			records[name] = new(T)
		}
	}
	for name, record := range old {
		if records[name] == nil {
			release(record)
		}
	}
	return records
}
