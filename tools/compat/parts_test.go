package main

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
)

// slowPart shows "early" during its first second, and "late" from then on.
func slowPart() observedPart {
	change := time.Now().Add(time.Second)
	observe := func(found inventory.Inventory) error {
		if time.Now().Before(change) {
			found.Add("early")
		} else {
			found.Add("late")
		}
		return nil
	}
	return observedPart{observe, settleTime, giveUpTime}
}

func TestBaselineHasOnlyLastingNames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		text, err := slowPart().text()
		if err != nil || text != "late\n" {
			t.Errorf("got %q, %v", text, err)
		}
	})
}

func TestCompareWaitsForLateNames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		broken, _, err := slowPart().compare("late\nnever\n")
		if err != nil || !slices.Equal(broken, []string{"never: removed"}) {
			t.Errorf("got %q, %v", broken, err)
		}
	})
}
