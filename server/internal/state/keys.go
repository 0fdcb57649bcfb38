package state

import (
	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// keyState adds the state of each key that a config has. It keeps the time of its
// snapshot, so that the commit which deletes a key is later than the key's state.
func keyState(b *tree.Builder, a *agent.Agent, config *tree.Node) {
	list := schema.Get().Root.Find("key-chains/key-chain")
	chains := config.Descendant(list).Children()
	if len(chains) == 0 {
		return
	}
	b.Lazy("key-chains", func(b *tree.Builder) {
		b.List("key-chain", len(chains), func(i int, b *tree.Builder) { chainState(b, a, chains[i]) })
	})
}

// chainState adds whether each key of a configured chain may be used now.
func chainState(b *tree.Builder, a *agent.Agent, chain *tree.Node) {
	name := chain.Key()[0]
	keys := chain.Child(chain.Schema.Child("key")).Children()
	b.Add(name)
	b.List("key", len(keys), func(i int, b *tree.Builder) {
		id := keys[i].Key()[0]
		send, accept := a.KeyInUse(name.Value.Text, id.Value.Bits)
		b.Add(id)
		b.Bool("send-lifetime-active", send)
		b.Bool("accept-lifetime-active", accept)
	})
}
