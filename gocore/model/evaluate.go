package model

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Evaluate returns e at the SPD matrix x. Unless gradient is nil, it stores there
// the Euclidean gradient, or a subgradient at a kink; an empty gradient is resized.
func (e *Expr) Evaluate(ctx context.Context, gradient *mat.SymDense, x mat.Matrix) (value float64, err error) {
	if err := e.needVariable(); err != nil {
		return 0, err
	}
	d := e.variable.d
	err = par.Run(ctx, func(t *par.Team) error {
		point, err := spd.DefiniteOf(t, "X", x, d)
		if err != nil {
			return err
		}
		root, slope := rootSite(t, point, gradient == nil), linalg.New(t, d, d)
		root.once = true
		v := newProgram(e).objective.evaluate(t, root, 1, slope.Data).with(slope)
		if value = v.F; !v.Finite() {
			return fault.New(fault.Input, "X", "is outside the expression's domain, or makes it overflow; "+
				"check what is under each log and power")
		}
		if gradient == nil {
			return nil
		}
		return store(t, "gradient", gradient, v.Gradient)
	})
	return value, err
}

func (e *Expr) needVariable() error {
	if err := e.Err(); err != nil || e.variable != nil {
		return err
	}
	return fault.New(fault.Input, "expression", "is a constant; build it from a Variable")
}

// fits checks the size of a destination, which may be empty.
func fits(name string, dst *mat.SymDense, d int) error {
	if dst == nil || (!dst.IsEmpty() && dst.SymmetricDim() != d) {
		return fault.New(fault.Input, name, "has the wrong size; give an empty matrix, or one of order %d", d)
	}
	return nil
}

// store fills both triangles of dst.
func store(t *par.Team, name string, dst *mat.SymDense, m linalg.Mat) error {
	if err := fits(name, dst, m.Rows); err != nil {
		return err
	}
	if dst.IsEmpty() {
		*dst = *mat.NewSymDense(m.Rows, t.Keep(m.Rows*m.Rows))
	}
	raw := dst.RawSymmetric()
	linalg.Copy(t, linalg.View(raw.Data, raw.N, raw.N, raw.Stride), m)
	return nil
}

// node is one use of an expression in a program, with sums flattened.
type node struct {
	*Expr
	weight   float64 // in its parent, if that is a sum
	constant float64
	children []*node
	kink     *kink
}

// tally is a value with the measures of descent.Value, and how far the kinks' multipliers have moved.
// blur is the gradient's rounding error beyond the value's noise.
type tally struct{ value, size, noise, blur, moved float64 }

func (a *tally) add(weight float64, b tally) {
	size := math.Abs(weight)
	*a = tally{a.value + weight*b.value, a.size + size*b.size, a.noise + size*b.noise, a.blur + size*b.blur, a.moved + size*b.moved}
}

// evaluate adds weight times the node's gradient to sum.
func (n *node) evaluate(t *par.Team, root *site, weight float64, sum []float64) (a tally) {
	defer t.Release(t.Mark())
	switch n.op {
	case opAtom:
		a = n.evaluateAtom(t, *root, weight, sum)
	case opSum:
		a = n.evaluateSum(t, root, weight, sum)
	case opMaximum:
		a = n.evaluateMaximum(t, root, weight, sum)
	default:
		a = n.evaluateScalar(t, root, weight, sum)
	}
	if n.kink.smoothing() {
		a.moved += n.kink.moved * a.size
		a.noise += linalg.Epsilon * a.size / n.kink.softness
	}
	return a
}

func (n *node) evaluateAtom(t *par.Team, root site, weight float64, sum []float64) tally {
	y, p := n.of.at(t, &root), undefined
	if y != nil {
		p = n.atom.evaluate(t, y, n.kink)
	}
	if math.IsNaN(p.value) {
		return tally{value: p.value}
	}
	if p = n.of.descend(t, y, p); !root.valueOnly {
		kernel.Combine(sum, 1, sum, weight*p.scale, p.gradient.Data)
	}
	t.Spend(1e3 + 16*float64(len(sum)))
	return tally{value: p.value, size: p.size, noise: p.noise}
}

func (n *node) evaluateSum(t *par.Team, root *site, weight float64, sum []float64) tally {
	add := func(t *par.Team, children []*node, sum []float64) (a tally) {
		for _, child := range children {
			a.add(child.weight, child.evaluate(t, root, weight*child.weight, sum))
		}
		return a
	}
	a := tally{value: n.constant, noise: linalg.Epsilon * math.Abs(n.constant)}
	if len(n.children) < 8 || n.declared { // a user's function runs on the calling goroutine
		a.add(1, add(t, n.children, sum))
		return a
	}
	d, size := float64(root.X.Rows), len(sum)
	total := t.Raw(size + 5)
	t.Sum(total, len(n.children), d*d*d+1e4, func(t *par.Team, lo, hi int, part []float64) {
		b := add(t, n.children[lo:hi], part[:size])
		kernel.Combine(part[size:], 1, part[size:], 1, []float64{b.value, b.size, b.noise, b.blur, b.moved})
	})
	kernel.Combine(sum, 1, sum, 1, total[:size])
	a.add(1, tally{total[size], total[size+1], total[size+2], total[size+3], total[size+4]})
	a.noise += linalg.Epsilon * math.Sqrt(float64(len(n.children))) * (math.Abs(a.value) + a.size)
	return a
}

// evaluateMaximum takes the values first, and then the gradients that count.
func (n *node) evaluateMaximum(t *par.Team, root *site, weight float64, sum []float64) (a tally) {
	valuesOnly, values, tallies := *root, t.Raw(len(n.children)), make([]tally, len(n.children))
	valuesOnly.valueOnly = true
	for i, child := range n.children {
		tallies[i] = child.evaluate(t, &valuesOnly, 0, sum)
		values[i] = tallies[i].value
	}
	take := func(i int, weight float64) tally {
		if root.valueOnly { // evaluating twice would double the cost at each level
			return tallies[i]
		}
		return n.children[i].evaluate(t, root, weight, sum)
	}
	top := slices.Max(values)
	if top-top != 0 {
		return tally{value: top}
	}
	if !n.kink.smoothing() {
		a = take(slices.Index(values, top), weight)
		unit := a.size
		for i := 0; a.size == 0 && i < len(tallies); i++ { // a constant on top has no size
			unit = max(unit, tallies[i].size)
		}
		n.kink.setUnit(unit)
		return a
	}
	top = n.kink.maximum(t, values)
	for i, share := range n.kink.next {
		if share > 0 {
			a.add(share, take(i, weight*share))
		}
	}
	a.value, a.size = top, max(a.size, n.kink.unit)
	a.blur += a.noise / n.kink.softness / 16
	return a
}

func (n *node) evaluateScalar(t *par.Team, root *site, weight float64, sum []float64) (a tally) {
	gradient := t.Floats(len(sum))
	inner := n.children[0].evaluate(t, root, 1, gradient)
	f, p := inner.value, n.number
	if n.args[0].facts.low >= 0 && f < 0 { // by rounding or smoothing
		f = 0
	}
	var slope, bend float64 // φ′, and |φ″|·size
	switch n.op {
	case opLog:
		a.value, slope, bend = math.Log(f), 1/f, inner.size/f/f
	case opExp:
		a.value = math.Exp(f)
		slope, bend = a.value, a.value*inner.size
	default:
		a.value, slope = math.Pow(f, p), p*math.Pow(f, p-1)
		if bend = math.Abs(p * (p - 1) * math.Pow(f, p-2) * inner.size); p < 2 && p > 0 {
			bend = min(bend, math.Pow(inner.size, p-1))
		}
		if f == 0 && p > 0 && p < 1 { // the least value, so zero is a subgradient
			slope = 0
		}
	}
	kernel.Combine(sum, 1, sum, weight*slope, gradient)
	slope = math.Abs(slope)
	a.size, a.moved = slope*inner.size, slope*inner.moved
	a.noise, a.blur = slope*inner.noise+linalg.Epsilon*math.Abs(a.value), slope*inner.blur+bend*inner.noise
	if n.op == opPower { // whose slope may vanish at a solution
		a.size += bend * inner.size
	}
	return a
}
