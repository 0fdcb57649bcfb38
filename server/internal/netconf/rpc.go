package netconf

import (
	"strings"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

// handle answers one message. It calls endTurn before it sends the reply, since
// the client may take its time over that. Its error is that of sending.
func (s *session) handle(message []byte, endTurn func()) error {
	var result body
	rpc, failure := parseRPC(message)
	if failure != nil {
		s.count(inBadRPCs)
	} else {
		s.count(inRPCs)
		result, failure = s.perform(rpc.Children[0], len(message))
	}
	endTurn()
	if rpc != nil {
		rpc.Children = nil // frees the request; the reply needs only the attributes
	}
	err := s.reply(rpc, result, failure)
	if s.afterReply != nil {
		s.afterReply()
		s.afterReply = nil
	}
	return err
}

// parseRPC follows RFC 6241, section 4.1. It returns the rpc element even after
// an error, if there is one, so that the reply can echo its attributes.
func parseRPC(message []byte) (rpc *doc.Element, err error) {
	top, err := doc.ParseXML(message)
	if len(top) > 0 && top[0].Name == "rpc" {
		rpc = top[0]
	}
	if err != nil {
		return rpc, err
	}
	if rpc == nil || len(top) > 1 || len(rpc.Children) != 1 {
		return rpc, tree.Errorf(tree.MalformedMessage, nil, "a message must be one <rpc> that holds one operation")
	}
	if rpc.Space != doc.NetconfNamespace && rpc.Space != "" {
		return rpc, &tree.Error{
			Tag:       tree.UnknownNamespace,
			Element:   "rpc",
			Namespace: rpc.Space,
			Message:   "<rpc> has the namespace " + doc.NetconfNamespace,
		}
	}
	if _, ok := rpc.Attr("message-id"); !ok {
		return rpc, attributeError(tree.MissingAttribute, "rpc", "message-id", "<rpc> needs a message-id")
	}
	return rpc, nil
}

// perform checks and carries out the operation of a message of the given length.
func (s *session) perform(e *doc.Element, length int) (body, error) {
	op, ok := operations[e.Name]
	if !ok || !op.acceptsNamespace(e.Space) {
		return nil, tree.Errorf(tree.OperationNotSupported, nil,
			"there is no operation %s in the namespace %s", doc.Quote(e.Name), doc.Quote(e.Space))
	}
	user, _ := s.Users.Lookup(s.by.User) // a user who has been removed has no role
	if user.Role != users.Admin && user.Role != op.role {
		return nil, tree.Errorf(tree.AccessDenied, nil,
			"%s needs the role %s, which %s does not have", e.Name, op.role, s.by.User)
	}
	// The filter of a subscription stays in memory long after its turn at the gate.
	if length > admission.Small && strings.HasSuffix(e.Name, "-subscription") {
		return nil, tree.Errorf(tree.TooBig, nil, "%s may be at most %d KiB long", e.Name, admission.Small/kibibyte)
	}
	in := &input{Element: e}
	in.allow(e, op.parameters)
	if in.err != nil {
		return nil, in.err
	}
	return op.do(s, in)
}

// acceptsNamespace takes the operation's own, and also none or that of the rpc
// element, which is what a client sends that declares no other.
func (op operation) acceptsNamespace(space string) bool {
	return space == "" || space == doc.NetconfNamespace || space == namespace(op.module)
}
