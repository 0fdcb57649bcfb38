package metrics

import (
	"fmt"
	"net/http"

	"github.com/stampd/stampd/server/internal/health"
)

// healthz serves /healthz.
func healthz(checker *health.Checker) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := checker.Check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	}
}
