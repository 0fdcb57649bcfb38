package netconf

import (
	"bufio"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20
)

// send writes one message. It may be called from any goroutine.
func (s *session) send(write func(*doc.XMLWriter)) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.xml.Raw(`<?xml version="1.0" encoding="UTF-8"?>`)
	write(&s.xml)
	flushErr := s.xml.Flush()
	endErr := s.framer.end() // after an error too, as it empties the framer
	if flushErr != nil {
		return flushErr
	}
	return endErr
}

// receive returns the next message. A large one first waits for its turn at the
// admission gate, and keeps that until endTurn is called. After an error it
// holds nothing.
func (s *session) receive(in *bufio.Reader) (message []byte, endTurn func(), err error) {
	var (
		ticket *admission.Ticket // nil while the message is small
		limit  int
	)
	admit := func(length int) error {
		if length <= admission.Small {
			return nil
		}
		if ticket == nil {
			ticket, limit = s.newTicket()
		}
		if length > limit {
			return tree.Errorf(tree.TooBig, nil, "the message is larger than %d MiB", limit/mebibyte)
		}
		return ticket.Enter(s.ctx)
	}
	endTurn = func() {
		if ticket != nil {
			ticket.Leave()
		}
	}

	message, err = readMessage(in, s.framer.chunked, admit)
	if err == nil && ticket != nil {
		err = ticket.Received(s.ctx, len(message))
	}
	if err == nil {
		err = s.ctx.Err() // the session may have been killed meanwhile
	}
	if err != nil {
		endTurn()
		return nil, nil, err
	}
	return message, endTurn, nil
}

// newTicket returns a ticket for a large message, and the limit on its length.
// The operation is not known yet, so the user's role chooses the gate.
func (s *session) newTicket() (_ *admission.Ticket, limit int) {
	if user, _ := s.Users.Lookup(s.by.User); user.Role == users.Admin {
		return s.Gates.Edits.Ticket(), doc.MaxSize
	}
	return s.Gates.Queries.Ticket(), admission.MaxQuery
}
