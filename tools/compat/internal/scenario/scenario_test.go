package scenario

import (
	"testing"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
)

func TestJSONKeys(t *testing.T) {
	found := inventory.Inventory{}
	err := addDocument(found, "show", []byte(`{"ok": true, "rows": [{"id": 1}, {"id": "any", "old": null}]}`))
	if err != nil {
		t.Fatal(err)
	}
	const want = `show .ok	boolean
show .rows	array
show .rows[]	object
show .rows[].id	number	string
show .rows[].old	null
`
	if got := found.Text(); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestMetricNames(t *testing.T) {
	found := inventory.Inventory{}
	addMetrics(found, `# TYPE go_info gauge
go_info{version="go1"} 1
# HELP stampd_delay_seconds With help="this".
# TYPE stampd_delay_seconds histogram
stampd_delay_seconds_bucket{name="a\",fake=\"b",le="1"} 0
# TYPE stampd_loss_total counter
stampd_loss_total{direction="far-end"} 1
`)
	const want = `stampd_delay_seconds	label le	label name	type histogram
stampd_loss_total	direction=far-end	label direction	type counter
`
	if got := found.Text(); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
