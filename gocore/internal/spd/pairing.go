package spd

import (
	"cmp"

	"spdreg/gocore/internal/fault"
)

// Pairing cuts two stacks into as many Blocks. In each, every one of the A matrices of the first
// meets every one of the B of the second, and the pairs run through the second fastest.
type Pairing struct{ Blocks, A, B int }

// Pair checks the shapes of two named stacks that are paired in blocks.
func Pair(aName string, a *Stack, bName string, b *Stack, blocks int) (Pairing, error) {
	switch err := cmp.Or(a.checkShape(aName), b.checkSized(bName, b.Count, a.Dim)); {
	case err != nil || blocks == 0 && a.Count == 0 && b.Count == 0:
		return Pairing{}, err
	case blocks < 1 || a.Count%blocks != 0 || b.Count%blocks != 0:
		return Pairing{}, fault.New(fault.Input, "blocks", "is %d; it must divide the counts of both stacks, %d and %d", blocks, a.Count, b.Count)
	}
	return Pairing{blocks, a.Count / blocks, b.Count / blocks}, nil
}

// Count returns the number of pairs.
func (p Pairing) Count() int { return p.Blocks * p.A * p.B }

// At returns the indices in the two stacks of pair k.
func (p Pairing) At(k int) (a, b int) { return k / p.B, k/(p.A*p.B)*p.B + k%p.B }
