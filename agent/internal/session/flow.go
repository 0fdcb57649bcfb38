package session

import (
	"slices"

	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

// A flow is a source port from which a session probes its target. It outlives
// the runs, as the reflector's count for it does.
type flow struct {
	port      Port
	numbering measure.Numbering // what the last run has learnt of the reflector's numbers
}

// bindFlows returns the flows for a test, of which there is one. That is the
// current one, if its port suits the test.
func bindFlows(sender Sender, test *dataplane.Test, current []*flow) ([]*flow, error) {
	var currentPort Port
	if len(current) > 0 {
		currentPort = current[0].port
	}
	port, err := sender.Bind(test, currentPort)
	switch {
	case err != nil:
		return nil, err
	case port == currentPort:
		return current, nil
	}
	return []*flow{{port: port}}, nil
}

// setFlows replaces the flows. An old one keeps its port while a run needs it.
func (s *session) setFlows(flows []*flow) {
	old := s.flows
	s.flows = flows
	for _, f := range old {
		s.releaseIfUnused(f)
	}
}

func (s *session) releaseIfUnused(f *flow) {
	if !slices.Contains(s.flows, f) && !s.hasRunOn(f) {
		f.port.Release()
	}
}

func (s *session) hasRunOn(f *flow) bool {
	return slices.ContainsFunc(s.runs, func(r *run) bool { return r.flow == f })
}

// flowStart returns what a run that starts now can know of a flow.
func (s *session) flowStart(f *flow) measure.FlowStart {
	start := measure.FlowStart{Used: s.state.Finished > 0 || len(s.runs) > 0, Numbering: f.numbering}
	if !s.isIdle() && s.hasRunOn(f) {
		start.Numbering = measure.UnknownNumbering()
	}
	return start
}
