package spec

// Run is the handle of one run of a Test, whose Sequence Numbers start from 0.
// Its methods may be called from any goroutine.
type Run struct {
	// Owner is for the caller of Start to find its own record by. The Sender
	// does not touch it.
	Owner any

	control RunControl
}

// RunControl is the sender's side of a Run.
type RunControl interface {
	Stop()
	Abort()
	Adjust(*KeyChain, AccessReporting)
}

// NewRun returns the handle for a sender's run.
func NewRun(control RunControl) Run { return Run{control: control} }

// Stop sends no more probes. The run is Finished once none is in flight.
func (r *Run) Stop() { r.control.Stop() }

// Abort ends the run at once. It gets no further events but those queued.
func (r *Run) Abort() { r.control.Abort() }

// Adjust gives the run other keys, or another Access Report to make. Keys that
// it cannot work with are refused with a Trouble event.
func (r *Run) Adjust(keys *KeyChain, access AccessReporting) { r.control.Adjust(keys, access) }
