package state

import (
	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// keyState adds the state of each key that a config has.
func keyState(b *tree.Builder, a *agent.Agent, config *tree.Node) {
	list := schema.Get().Root.Find("key-chains/key-chain")
	chains := config.Descendant(list).Children()
	if len(chains) == 0 {
		return
	}
	b.Lazy("key-chains", func(b *tree.Builder) {
		b.List("key-chain", len(chains), func(i int, b *tree.Builder) {
			name, keys := chains[i].Key()[0], chains[i].Child(list.Child("key")).Children()
			b.Add(name)
			b.List("key", len(keys), func(i int, b *tree.Builder) {
				send, accept := a.KeyInUse(name.Value.Text, keys[i].Key()[0].Value.Bits)
				b.Add(keys[i].Key()[0])
				b.Bool("send-lifetime-active", send)
				b.Bool("accept-lifetime-active", accept)
			})
		})
	})
}
