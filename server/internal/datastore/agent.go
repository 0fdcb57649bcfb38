package datastore

import (
	"errors"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// lists has the path of each outermost list, by its name.
var lists = map[string]string{
	"sender-test-session":    "stamp/stamp-session-sender/sender-test-session",
	"reflector-test-session": "stamp/stamp-session-reflector/reflector-test-session",
	"key-chain":              "key-chains/key-chain",
}

func list(config *tree.Node, name string) *tree.Node {
	return config.Descendant(schema.Get().Root.Find(lists[name]))
}

// agentChange turns what tree.Changed returns into the generated structs.
func agentChange(before, after *tree.Node) agent.Change {
	change := agent.Change{Set: toStructs(after)}
	deleted := func(name string, note func(key schema.Value)) {
		kept := list(after, name)
		for _, entry := range list(before, name).Children() {
			if kept.Entry(entry.Key()...) == nil {
				note(entry.Key()[0].Value)
			}
		}
	}
	deleted("sender-test-session", func(key schema.Value) { change.DeletedTests = append(change.DeletedTests, uint32(key.Bits)) })
	deleted("reflector-test-session", func(key schema.Value) { change.DeletedEntries = append(change.DeletedEntries, uint32(key.Bits)) })
	deleted("key-chain", func(key schema.Value) { change.DeletedChains = append(change.DeletedChains, key.Text) })
	return change
}

// checkKeyStrings is no must statement, since that would make invalid all the
// config that a client reads, which lacks them.
func checkKeyStrings(config *tree.Node) error {
	chains := list(config, "key-chain")
	for _, chain := range chains.Children() {
		for _, key := range chain.Child(chain.Schema.Child("key")).Children() {
			if secret := key.Child(key.Schema.Child("key-string")).Children(); len(secret) == 0 || secret[0].Value.Text == "" {
				return tree.Errorf(tree.InvalidValue, append(tree.PathTo(chains.Schema).Down(chain), key), "it needs a key-string that is not empty")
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
