package metric

import (
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// This file holds the short way to distances of order 3, and of order 2 for a rule that pads those.

// tensorRun is the matrices first, first+step, ... of a stack of order 3. step is 0 or 1.
type tensorRun struct {
	*spd.Stack
	first, step int
}

func (r *tensorRun) load(x *spd.Tensor, k int) bool { return x.Load(r.Stack, r.first+k*r.step) }

// tensorTile is the number of pairs of order 3 in a task.
const tensorTile = 64

// ofTensors measures stacks of order 3 that are paired one by one, or of which one is a lone matrix.
func (r *distanceRule) ofTensors(t *par.Team, dst []float64, a, b *Argument, squared bool) error {
	if len(dst) <= tensorTile {
		return r.tensorRange(t, dst, 0, a, b, squared)
	}
	return t.Try((len(dst)+tensorTile-1)/tensorTile, tensorTile*r.flops(3), func(t *par.Team, tile int) error {
		first := tile * tensorTile
		return r.tensorRange(t, dst[first:min(len(dst), first+tensorTile)], first, a, b, squared)
	})
}

func (r *distanceRule) tensorRange(t *par.Team, out []float64, first int, a, b *Argument, squared bool) error {
	run := func(of *Argument) tensorRun {
		step := min(of.Count-1, 1)
		return tensorRun{&of.Stack, first * step, step}
	}
	left, right := run(a), run(b)
	if r.tensors(t, out, left, right) {
		r.raise(t, out, squared)
		return nil
	}
	p := spd.Pairing{Blocks: 1, A: 1 + (len(out)-1)*left.step, B: 1 + (len(out)-1)*right.step}
	if left.step == right.step {
		p = spd.Pairing{Blocks: len(out), A: 1, B: 1}
	}
	part := func(name string, of tensorRun) *Argument {
		return &Argument{name, spd.Part(*of.Stack, of.first, of.first+1+(len(out)-1)*of.step)}
	}
	return r.ofStacks(t, out, p, part(a.Name, left), part(b.Name, right), squared)
}
