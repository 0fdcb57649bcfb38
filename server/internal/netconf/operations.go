package netconf

import (
	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/users"
)

// The modules that define operations and notifications.
const (
	baseModule         = "ietf-netconf"
	monitoringModule   = "ietf-netconf-monitoring"
	stampModule        = "ietf-stamp"
	subscriptionModule = "ietf-subscribed-notifications"
	pushModule         = "ietf-yang-push"
	notificationModule = "notifications" // RFC 5277
)

func namespace(module string) string {
	return schema.Get().Module(module).Namespace
}

// An operation is what an rpc element may hold.
type operation struct {
	module     string
	role       users.Role // the least that may call it
	parameters string     // the names of the children that it may have, with spaces between
	do         func(*session, *input) (body, error)
}

// policyParameters are those that readPolicy reads.
const policyParameters = "stream-subtree-filter stream-xpath-filter stop-time " +
	"datastore datastore-subtree-filter datastore-xpath-filter periodic on-change"

var operations = map[string]operation{
	"get": {
		module: baseModule, role: users.ReadOnly, do: (*session).get,
		parameters: "filter with-defaults",
	},
	"get-config": {
		module: baseModule, role: users.ReadOnly, do: (*session).getConfig,
		parameters: "source filter with-defaults",
	},
	"edit-config": {
		module: baseModule, role: users.Admin, do: (*session).editConfig,
		parameters: "target default-operation test-option error-option config",
	},
	"copy-config": {
		module: baseModule, role: users.Admin, do: (*session).copyConfig,
		parameters: "target source with-defaults",
	},
	"delete-config": {
		module: baseModule, role: users.Admin, do: (*session).deleteConfig,
		parameters: "target",
	},
	"lock": {
		module: baseModule, role: users.Admin, do: (*session).lock,
		parameters: "target",
	},
	"unlock": {
		module: baseModule, role: users.Admin, do: (*session).unlock,
		parameters: "target",
	},
	"validate": {
		module: baseModule, role: users.Admin, do: (*session).validate,
		parameters: "source",
	},
	"commit": {
		module: baseModule, role: users.Admin, do: (*session).commit,
		parameters: "confirmed confirm-timeout persist persist-id",
	},
	"cancel-commit": {
		module: baseModule, role: users.Admin, do: (*session).cancelCommit,
		parameters: "persist-id",
	},
	"discard-changes": {
		module: baseModule, role: users.Admin, do: (*session).discardChanges,
	},
	"close-session": {
		module: baseModule, role: users.ReadOnly, do: (*session).closeSession,
	},
	"kill-session": {
		module: baseModule, role: users.Admin, do: (*session).killSession,
		parameters: "session-id",
	},
	"get-schema": {
		module: monitoringModule, role: users.ReadOnly, do: (*session).getSchema,
		parameters: "identifier version format",
	},
	"stamp-sender-start": {
		module: stampModule, role: users.Admin, do: controlTest((*agent.Agent).Start),
		parameters: "stamp-session-id",
	},
	"stamp-sender-stop": {
		module: stampModule, role: users.Admin, do: controlTest((*agent.Agent).Stop),
		parameters: "stamp-session-id",
	},
	"create-subscription": {
		module: notificationModule, role: users.ReadOnly, do: (*session).createSubscription,
		parameters: "stream filter startTime stopTime",
	},
	"establish-subscription": {
		module: subscriptionModule, role: users.ReadOnly, do: (*session).establishSubscription,
		parameters: "stream encoding replay-start-time " + policyParameters,
	},
	"modify-subscription": {
		module: subscriptionModule, role: users.ReadOnly, do: (*session).modifySubscription,
		parameters: "id " + policyParameters,
	},
	"delete-subscription": {
		module: subscriptionModule, role: users.ReadOnly, do: (*session).deleteSubscription,
		parameters: "id",
	},
	"kill-subscription": {
		module: subscriptionModule, role: users.Admin, do: (*session).killSubscription,
		parameters: "id",
	},
	"resync-subscription": {
		module: pushModule, role: users.ReadOnly, do: (*session).resyncSubscription,
		parameters: "id",
	},
}
