package fastpath

import (
	"errors"
	"unsafe"

	"github.com/cilium/ebpf"
)

// A table is a map of the kernel, whose keys and values are laid out as K and V.
type table[K, V any] struct{ *ebpf.Map }

func (t table[K, V]) put(k *K, v *V) error { return t.Put(unsafe.Pointer(k), unsafe.Pointer(v)) }

func (t table[K, V]) add(k *K, v *V) error {
	err := t.Update(unsafe.Pointer(k), unsafe.Pointer(v), ebpf.UpdateNoExist)
	if errors.Is(err, ebpf.ErrKeyExist) {
		return ErrTaken
	}
	return err
}

func (t table[K, V]) remove(k *K) { _ = t.Delete(unsafe.Pointer(k)) } // it can only be missing

// A queue of the kernel has room for every slot.
type queue struct{ *ebpf.Map }

func (q queue) push(slot uint32) { _ = q.Put(nil, unsafe.Pointer(&slot)) }

func (q queue) pop() (slot uint32, ok bool) {
	ok = q.LookupAndDelete(nil, unsafe.Pointer(&slot)) == nil
	return slot, ok
}
