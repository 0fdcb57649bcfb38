package metrics

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/server/internal/health"
)

func TestOverlappingHealthRequestsShareOneCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		checks := 0
		h := healthz(health.NewChecker(func(ctx context.Context) error {
			checks++
			if checks > 1 {
				return nil
			}
			<-ctx.Done()
			return errors.New("it is stuck")
		}))
		request := func(want string) {
			w := httptest.NewRecorder()
			h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/healthz", nil))
			if got := fmt.Sprint(w.Code, " ", w.Body); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		began := time.Now()
		var clients sync.WaitGroup
		for range 100 {
			clients.Go(func() { request("503 it is stuck\n") })
			time.Sleep(time.Millisecond)
		}
		clients.Wait()
		if took := time.Since(began); took != health.Deadline || checks != 1 {
			t.Errorf("%d checks took %v, want one of %v", checks, took, health.Deadline)
		}
		request("200 ok\n")
	})
}
