package history

import (
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

// The functions here list fields in the order in which they are stored. Add a new one
// at the end of its list.

func countFields(c *measure.Counts) []*uint64 {
	return []*uint64{
		&c.Sent, &c.Received, &c.Lost[measure.TwoWay], &c.Lost[measure.NearEnd], &c.Lost[measure.FarEnd],
		&c.MissedSlots, &c.Duplicates, &c.Reordered, &c.Late, &c.LocalDrops,
		&c.SendErrors, &c.ClockSteps, &c.OverflowLost,
		&c.Rejected, &c.ZeroSSID, &c.InvalidTimestamps, &c.OtherSource,
		&c.NotAuthentic, &c.WrongNode, &c.WrongMember, &c.PathRefused,
		&c.UnrecognizedTLVs, &c.MalformedTLVs, &c.FailedTLVs, &c.MissingTLVs,
	}
}

func availabilityFields(a *measure.Availability) []*uint64 {
	return append([]*uint64{&a.Slots}, byDirection(&a.Available, &a.Unavailable, &a.HighLoss)...)
}

func findingFields(f *measure.Findings) []*uint64 {
	fields := []*uint64{&f.Corrected, &f.LastHopChanges, &f.AddressChanges}
	return append(fields, byDirection(&f.DirectSent, &f.DirectReceived, &f.DSCPRemarked, &f.ECNRemarked)...)
}

func binFields(bins []measure.Bin) (fields []*uint64) {
	for i := range bins {
		fields = append(fields, byDirection((*[3]uint64)(&bins[i]))...)
	}
	return fields
}

func byDirection(lists ...*[3]uint64) (fields []*uint64) {
	for _, list := range lists {
		fields = append(fields, &list[measure.TwoWay], &list[measure.NearEnd], &list[measure.FarEnd])
	}
	return fields
}

func burstFields(all *[3]measure.Bursts) (fields []*uint32) {
	for d := range all {
		fields = append(fields, &all[d].Count, &all[d].Min, &all[d].Max)
	}
	return fields
}

func latestOctets(f *dataplane.Findings) []*uint8 {
	info := &f.TimestampInfo
	class := &f.ClassOfService
	return []*uint8{
		(*uint8)(&info.SyncIn), (*uint8)(&info.SyncOut), (*uint8)(&info.MethodIn), (*uint8)(&info.MethodOut),
		&class.DSCP1, &class.DSCP2, &class.ECN, &f.ReplyDSCP, &f.ReplyECN,
	}
}

type count interface{ uint8 | uint32 | uint64 }

// gather returns the values of fields, without the zeros at the end.
func gather[T count](fields []*T) []T {
	values := make([]T, len(fields))
	for i, field := range fields {
		values[i] = *field
	}
	return withoutLastZeros(values)
}

func withoutLastZeros[T count](values []T) []T {
	for len(values) > 0 && values[len(values)-1] == 0 {
		values = values[:len(values)-1]
	}
	return values
}

// scatter gives fields their values, and ignores those that a later release has added.
func scatter[T count](fields []*T, values []T) {
	for i := range min(len(fields), len(values)) {
		*fields[i] = values[i]
	}
}
