package netconf

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

var (
	errHelloLate = tree.Errorf(tree.OperationFailed, nil,
		"no <hello> has come within %v; send one first, and end it with %s", handshakeTimeout, endOfMessage)
	errHelloCutOff = tree.Errorf(tree.MalformedMessage, nil,
		"the input has ended within the <hello>; end that with %s", endOfMessage)
	errHelloMissing = errors.New("the client has left without a <hello>")
)

// exchangeHellos follows RFC 6241, section 8.1, and chooses the framing. It
// returns whether the session may go on.
func (s *session) exchangeHellos(in *bufio.Reader) bool {
	timer := time.AfterFunc(handshakeTimeout, func() { s.refuseHello(reasonTimeout, errHelloLate) })
	defer timer.Stop()
	err := s.send(s.writeHello)
	s.inSessions.Add(1)
	if err != nil {
		return false
	}
	if err := awaitMessage(in); err != nil {
		// It may only have wanted our hello, so it gets no error.
		s.warnOfHello(errHelloMissing)
		return false
	}
	err = s.receiveHello(in)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		s.refuseHello(reasonDropped, errHelloCutOff)
	} else if _, isBad := errors.AsType[*tree.Error](err); isBad {
		s.badHellos.Add(1)
		s.refuseHello(reasonBadHello, fmt.Errorf("the <hello> is refused: %w", err))
	}
	return err == nil
}

func (s *session) writeHello(w *doc.XMLWriter) {
	w.Raw(`<hello xmlns="`, doc.NetconfNamespace, `"><capabilities>`)
	for _, c := range capabilities() {
		w.Element("capability", c)
	}
	w.Raw("</capabilities><session-id>", decimal(s.by.Session), "</session-id></hello>")
}

// awaitMessage skips white space, and returns once something else is next.
func awaitMessage(in *bufio.Reader) error {
	for {
		c, err := in.ReadByte()
		if err != nil {
			return err
		}
		if !strings.ContainsRune(" \t\r\n", rune(c)) {
			return in.UnreadByte()
		}
	}
}

func (s *session) receiveHello(in *bufio.Reader) error {
	message, endTurn, err := s.receive(in)
	if err != nil {
		return err
	}
	defer endTurn()
	chunked, err := parseHello(message)
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.framer.chunked = chunked
	return err
}

// parseHello checks a client's hello. It returns whether the client expects chunks
// from here on, which one whose hello is refused may do too.
func parseHello(message []byte) (chunked bool, err error) {
	top, err := doc.ParseXML(message)
	if err != nil {
		return false, err
	}
	if len(top) != 1 || top[0].Name != "hello" {
		return false, tree.Errorf(tree.MalformedMessage, nil,
			"the first message must be one <hello>, which ends with %s", endOfMessage)
	}
	hello := top[0]
	offered := offeredCapabilities(hello)
	switch {
	case hello.Child("session-id") != nil:
		err = tree.Errorf(tree.MalformedMessage, nil, "only the server's may have a <session-id>")
	case offered[base11], offered[base10]:
	case offered[doc.NetconfNamespace]: // some clients name the base protocol by its XML namespace
	default:
		err = tree.Errorf(tree.OperationFailed, nil, "its <capabilities> must have %s or %s", base10, base11)
	}
	return offered[base11], err
}

// offeredCapabilities returns those of a hello without their parameters, which do
// not count when versions are compared (RFC 6241, section 8.1).
func offeredCapabilities(hello *doc.Element) map[string]bool {
	offered := map[string]bool{}
	if list := hello.Child("capabilities"); list != nil {
		for _, capability := range list.Children {
			name, _, _ := strings.Cut(text(capability), "?")
			offered[name] = true
		}
	}
	return offered
}

// refuseHello ends the session, and says why to the client and in the log.
func (s *session) refuseHello(reason string, refusal error) {
	s.warnOfHello(refusal)
	s.end(ending{reason: reason, refusal: refusal})
}

// warnOfHello is silent if the session has ended already, since that is then the
// cause of the error.
func (s *session) warnOfHello(cause error) {
	if s.ctx.Err() == nil && s.helloWarnings.Allow() {
		s.Log.Warn("NETCONF hello failed", "user", s.by.User, "from", s.by.Address, "cause", cause)
	}
}
