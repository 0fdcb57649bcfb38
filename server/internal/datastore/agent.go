package datastore

import (
	"errors"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// The outermost lists of the config, by the names that agent.ConfigError uses too.
const (
	senderList    = "sender-test-session"
	reflectorList = "reflector-test-session"
	chainList     = "key-chain"
)

var listPaths = map[string]string{
	senderList:    "stamp/stamp-session-sender/sender-test-session",
	reflectorList: "stamp/stamp-session-reflector/reflector-test-session",
	chainList:     "key-chains/key-chain",
}

// A preparer is what a commit needs of the agent.
type preparer interface {
	Prepare(agent.Change, agent.Strictness) (plan, error)
}

// A plan is a change that the agent has accepted. Exactly one of its methods
// must be called.
type plan interface {
	Apply()
	Abort()
}

// agentPreparer is the real agent as a preparer.
type agentPreparer struct{ agent *agent.Agent }

func (a agentPreparer) Prepare(change agent.Change, strictness agent.Strictness) (plan, error) {
	p, err := a.agent.Prepare(change, strictness)
	if err != nil {
		return nil, err
	}
	return p, nil
}

// list returns one of the outermost lists of a config, or nil if it is empty.
func list(config *tree.Node, name string) *tree.Node {
	return config.Descendant(schema.Get().Root.Find(listPaths[name]))
}

// agentChange turns what tree.Changed returns into the generated structs.
func agentChange(before, after *tree.Node) agent.Change {
	change := agent.Change{Set: toStructs(after)}
	for _, key := range deletedKeys(before, after, senderList) {
		change.DeletedTests = append(change.DeletedTests, uint32(key.Bits))
	}
	for _, key := range deletedKeys(before, after, reflectorList) {
		change.DeletedEntries = append(change.DeletedEntries, uint32(key.Bits))
	}
	for _, key := range deletedKeys(before, after, chainList) {
		change.DeletedChains = append(change.DeletedChains, key.Text)
	}
	return change
}

// deletedKeys returns the keys of the entries of a list that only before has.
func deletedKeys(before, after *tree.Node, listName string) []schema.Value {
	var keys []schema.Value
	kept := list(after, listName)
	for _, entry := range list(before, listName).Children() {
		if kept.Entry(entry.Key()...) == nil {
			keys = append(keys, entry.Key()[0].Value)
		}
	}
	return keys
}

// checkKeyStrings checks that each key has its secret. A must statement cannot do
// that: clients read the config without secrets, and would find it invalid.
func checkKeyStrings(config *tree.Node) error {
	chains := list(config, chainList)
	for _, chain := range chains.Children() {
		for _, key := range chain.Child(chain.Schema.Child("key")).Children() {
			secret := key.Child(key.Schema.Child("key-string")).Children()
			if len(secret) == 0 || secret[0].Value.Text == "" {
				path := append(tree.PathTo(chains.Schema).Down(chain), key)
				return tree.Errorf(tree.InvalidValue, path, "it needs a key-string that is not empty")
			}
		}
	}
	return nil
}

// locate gives one of the agent's refusals the path of its entry.
func locate(config *tree.Node, err error) error {
	refusal, ok := errors.AsType[*agent.ConfigError](err)
	if !ok {
		return tree.Errorf(tree.InvalidValue, nil, "%v", err)
	}
	entries := list(config, refusal.List)
	for _, entry := range entries.Children() {
		if entry.Key()[0].Value.String() == refusal.Key {
			return tree.Errorf(tree.InvalidValue, tree.PathTo(entries.Schema).Down(entry), "%v", refusal.Err)
		}
	}
	return tree.Errorf(tree.InvalidValue, nil, "%v", err)
}
