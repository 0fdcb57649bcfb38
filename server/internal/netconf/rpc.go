package netconf

import (
	"errors"
	"math"
	"strings"
	"sync/atomic"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

// A body writes the content of a reply. Nil stands for <ok/>.
type body func(*doc.XMLWriter)

type operation struct {
	module     string
	role       users.Role // that it needs
	parameters string
	do         func(*session, *input) (body, error)
}

const (
	notificationNamespace = "urn:ietf:params:xml:ns:netconf:notification:1.0"
	baseModule            = "ietf-netconf"
	subscriptionModule    = "ietf-subscribed-notifications"
	pushModule            = "ietf-yang-push"

	policyParameters = "stream-subtree-filter stream-xpath-filter stop-time datastore datastore-subtree-filter datastore-xpath-filter periodic on-change"
)

var operations = map[string]operation{
	"get":             {baseModule, users.ReadOnly, "filter with-defaults", (*session).get},
	"get-config":      {baseModule, users.ReadOnly, "source filter with-defaults", (*session).getConfig},
	"edit-config":     {baseModule, users.Admin, "target default-operation test-option error-option config", (*session).editConfig},
	"copy-config":     {baseModule, users.Admin, "target source with-defaults", (*session).copyConfig},
	"delete-config":   {baseModule, users.Admin, "target", (*session).deleteConfig},
	"lock":            {baseModule, users.Admin, "target", (*session).lock},
	"unlock":          {baseModule, users.Admin, "target", (*session).unlock},
	"validate":        {baseModule, users.Admin, "source", (*session).validate},
	"commit":          {baseModule, users.Admin, "confirmed confirm-timeout persist persist-id", (*session).commit},
	"cancel-commit":   {baseModule, users.Admin, "persist-id", (*session).cancelCommit},
	"discard-changes": {baseModule, users.Admin, "", (*session).discardChanges},
	"close-session":   {baseModule, users.ReadOnly, "", (*session).closeSession},
	"kill-session":    {baseModule, users.Admin, "session-id", (*session).killSession},

	"get-schema":         {"ietf-netconf-monitoring", users.ReadOnly, "identifier version format", (*session).getSchema},
	"stamp-sender-start": {"ietf-stamp", users.Admin, "stamp-session-id", controlTest((*agent.Agent).Start)},
	"stamp-sender-stop":  {"ietf-stamp", users.Admin, "stamp-session-id", controlTest((*agent.Agent).Stop)},

	"create-subscription":    {"", users.ReadOnly, "stream filter startTime stopTime", (*session).createSubscription},
	"establish-subscription": {subscriptionModule, users.ReadOnly, "stream encoding " + policyParameters, (*session).establishSubscription},
	"modify-subscription":    {subscriptionModule, users.ReadOnly, "id " + policyParameters, (*session).modifySubscription},
	"delete-subscription":    {subscriptionModule, users.ReadOnly, "id", (*session).deleteSubscription},
	"kill-subscription":      {subscriptionModule, users.Admin, "id", (*session).killSubscription},
	"resync-subscription":    {pushModule, users.ReadOnly, "id", (*session).resyncSubscription},
}

func namespace(module string) string {
	if module == "" {
		return notificationNamespace
	}
	return schema.Get().Module(module).Namespace
}

// handle answers one message, and calls leave before it sends. Its error is
// that of sending.
func (s *session) handle(message []byte, leave func()) error {
	var result body
	rpc, err := parseRPC(message)
	if err != nil {
		s.count(func(c *counters) *atomic.Uint32 { return &c.badRPCs })
	} else {
		s.count(func(c *counters) *atomic.Uint32 { return &c.rpcs })
		result, err = s.perform(rpc.Children[0], len(message))
	}
	if leave(); rpc != nil {
		rpc.Children = nil // the client may take its time over the reply
	}
	err = s.reply(rpc, result, err)
	if s.afterReply != nil {
		s.afterReply()
		s.afterReply = nil
	}
	return err
}

// parseRPC returns the rpc element even after an error, if there is one.
func parseRPC(message []byte) (rpc *doc.Element, err error) {
	top, err := doc.ParseXML(message)
	if len(top) > 0 && top[0].Name == "rpc" {
		rpc = top[0]
	}
	switch {
	case err != nil:
		return rpc, err
	case rpc == nil || len(top) > 1 || len(rpc.Children) != 1:
		return rpc, tree.Errorf(tree.MalformedMessage, nil, "a message must be one <rpc> that holds one operation")
	case rpc.Space != doc.NetconfNamespace && rpc.Space != "":
		return rpc, &tree.Error{Tag: tree.UnknownNamespace, Element: "rpc", Namespace: rpc.Space, Message: "<rpc> has the namespace " + doc.NetconfNamespace}
	}
	if _, ok := rpc.Attr("message-id"); !ok {
		return rpc, &tree.Error{Tag: tree.MissingAttribute, Element: "rpc", Attribute: "message-id", Message: "<rpc> needs a message-id"}
	}
	return rpc, nil
}

func (s *session) perform(e *doc.Element, length int) (body, error) {
	op, ok := operations[e.Name]
	if !ok || e.Space != "" && e.Space != doc.NetconfNamespace && e.Space != namespace(op.module) {
		return nil, tree.Errorf(tree.OperationNotSupported, nil, "there is no operation %s in the namespace %s", doc.Quote(e.Name), doc.Quote(e.Space))
	}
	if u, _ := s.Users.Lookup(s.by.User); u.Role != users.Admin && u.Role != op.role {
		return nil, tree.Errorf(tree.AccessDenied, nil, "%s needs the role %s, which %s does not have", e.Name, op.role, s.by.User)
	}
	if length > admission.Small && strings.HasSuffix(e.Name, "-subscription") { // its filter stays in memory
		return nil, tree.Errorf(tree.TooBig, nil, "%s may be at most %d KiB long", e.Name, admission.Small>>10)
	}
	in := &input{Element: e}
	if in.allow(e, op.parameters); in.err != nil {
		return nil, in.err
	}
	return op.do(s, in)
}

func (s *session) closeSession(*input) (body, error) {
	s.Datastore.EndSession(s.by.Session)
	s.afterReply = func() { s.end(ending{reason: "closed"}) }
	return nil, nil
}

func (s *session) killSession(in *input) (body, error) {
	id := in.number(in.need(in.Element, "session-id"), 1)
	s.mu.Lock()
	victim := s.sessions[id]
	s.mu.Unlock()
	if victim == nil || victim == s {
		in.fail(tree.InvalidValue, "session-id", "%d is not the session-id of another session", id)
		return nil, in.err
	}
	victim.end(ending{"killed", s.by.Session})
	s.Datastore.EndSession(id)
	s.Log.Info("session killed", "session", id, "by", s.by.User)
	return nil, nil
}

func controlTest(do func(*agent.Agent, uint16) error) func(*session, *input) (body, error) {
	return func(s *session, in *input) (body, error) {
		id, err := in.number(in.need(in.Element, "stamp-session-id"), 0), agent.ErrNoSession
		if in.err == nil && id <= math.MaxUint16 {
			err = do(s.Hub.Agent, uint16(id))
		}
		switch {
		case errors.Is(err, agent.ErrNoSession):
			in.fail(tree.InvalidValue, "stamp-session-id", "stamp-session-id %d: %v", id, err)
		case err != nil:
			in.fail(tree.OperationFailed, "", "stamp-session-id %d: %v", id, err)
		default:
			s.Log.Info(in.Name, "session", id, "user", s.by.User)
		}
		return nil, in.err
	}
}
