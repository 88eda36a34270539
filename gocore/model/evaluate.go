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
)

// Evaluate returns e at the SPD matrix x, which is block-diagonal for several variables. Unless gradient is
// nil, it stores there the Euclidean gradient, or a subgradient at a kink; an empty gradient is resized.
func (e *Expr) Evaluate(ctx context.Context, gradient *mat.SymDense, x mat.Matrix) (value float64, err error) {
	if err := e.needVariable(); err != nil {
		return 0, err
	}
	if e.parametric {
		return 0, errUnbound()
	}
	err = par.Run(ctx, func(t *par.Team) error {
		point, err := e.variables.pointOf(t, "X", x)
		if err != nil {
			return err
		}
		at := newAssignment(t, e.variables, point)
		at.valueOnly, at.once = gradient == nil, true
		slope := t.Floats(at.length)
		v := newProgram(e).objective.evaluate(t, at, 1, slope).with(e.variables.gradient(t, slope))
		value = e.facts.clamp(v.F, v.Noise)
		if !v.Finite() {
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

// clamp moves a value within the proved bounds, if only its noise keeps it outside.
func (f facts) clamp(value, noise float64) float64 {
	if inside := min(max(value, f.low), f.high); math.Abs(inside-value) <= roundings*noise {
		return inside
	}
	return value
}

func (e *Expr) needVariable() error {
	if err := e.Err(); err != nil || e.variables != nil {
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
	weight   float64 // in its parent, if that is a sum; else 0
	constant float64
	children []*node
	kink     *kink
}

const (
	// roundings is about how many a gradient suffers for each that the tally counts.
	roundings = 4
	// parallelTerms is the length of a sum from which threads share it.
	parallelTerms = 8
	// underflow is the size below which a slope has lost digits, or is about to.
	underflow = 1e-290
	// blurShare is the part of a maximum's noise, over the softness, that shows in its weights.
	blurShare = 1.0 / 16
)

// tally is a value with the measures of descent.Value.
type tally struct {
	value, size, noise float64
	blur               float64 // the gradient's rounding error beyond the value's noise
	moved              float64 // how far the kinks' multipliers have moved
	lost               float64 // positive if a part of the gradient has underflowed
}

func (a *tally) add(weight float64, b tally) {
	size := math.Abs(weight)
	*a = tally{a.value + weight*b.value, a.size + size*b.size, a.noise + size*b.noise, a.blur + size*b.blur, a.moved + size*b.moved, a.lost + b.lost}
}

// kinkAt returns the node's kink, unless the assignment leaves it alone.
func (n *node) kinkAt(at *assignment) *kink {
	if at.once {
		return nil
	}
	return n.kink
}

// evaluate adds weight times the node's gradient to sum.
func (n *node) evaluate(t *par.Team, at *assignment, weight float64, sum []float64) (a tally) {
	defer t.Release(t.Mark())
	switch n.op {
	case opAtom:
		a = n.evaluateAtom(t, at, weight, sum)
	case opSum:
		a = n.evaluateSum(t, at, weight, sum)
	case opMaximum:
		a = n.evaluateMaximum(t, at, weight, sum)
	default:
		a = n.evaluateScalar(t, at, weight, sum)
	}
	if k := n.kinkAt(at); k.smoothing() {
		a.moved += k.moved * a.size
		a.noise += linalg.Epsilon * a.size / k.softness
	}
	return a
}

func (n *node) evaluateAtom(t *par.Team, at *assignment, weight float64, sum []float64) tally {
	var sites [2]*site
	arguments := n.arguments()
	for i, y := range arguments {
		sites[i] = y.at(t, at)
		if sites[i] == nil {
			return tally{value: math.NaN()}
		}
	}
	var p piece
	var gradients [2]linalg.Mat
	if len(arguments) == 1 {
		p = n.atom.(ofOne).evaluate(t, sites[0], n.kinkAt(at))
	} else {
		p, gradients[1] = n.atom.(ofTwo).evaluatePair(t, sites[0], sites[1], n.kinkAt(at))
	}
	if math.IsNaN(p.value) {
		return tally{value: p.value}
	}
	gradients[0] = p.gradient
	condition := 1.0
	for i, y := range arguments {
		condition += y.descend(t, sites[i], weight*p.scale, gradients[i], sum)
		t.Spend(1e3 + entryFlops*float64(y.d*y.d))
	}
	return tally{value: p.value, size: p.size, noise: p.noise + linalg.Epsilon*(math.Abs(p.value)+p.size*condition)}
}

func (n *node) evaluateSum(t *par.Team, at *assignment, weight float64, sum []float64) tally {
	add := func(t *par.Team, children []*node, sum []float64) (a tally) {
		for _, child := range children {
			a.add(child.weight, child.evaluate(t, at, weight*child.weight, sum))
		}
		return a
	}
	a := tally{value: n.constant, noise: linalg.Epsilon * math.Abs(n.constant)}
	if len(n.children) < parallelTerms || n.declared { // a user's function runs on the calling goroutine
		a.add(1, add(t, n.children, sum))
		return a
	}
	d, size := float64(at.variables[0].d), len(sum)
	total := t.Raw(size + 6)
	t.Sum(total, len(n.children), d*d*d+1e4, func(t *par.Team, lo, hi int, part []float64) {
		b := add(t, n.children[lo:hi], part[:size])
		kernel.Combine(part[size:], 1, part[size:], 1, []float64{b.value, b.size, b.noise, b.blur, b.moved, b.lost})
	})
	kernel.Combine(sum, 1, sum, 1, total[:size])
	a.add(1, tally{total[size], total[size+1], total[size+2], total[size+3], total[size+4], total[size+5]})
	a.noise += linalg.Epsilon * math.Sqrt(float64(len(n.children))) * (math.Abs(a.value) + a.size)
	return a
}

// evaluateMaximum takes the values first, and then the gradients that count.
func (n *node) evaluateMaximum(t *par.Team, at *assignment, weight float64, sum []float64) (a tally) {
	valuesOnly, values, tallies := *at, t.Raw(len(n.children)), make([]tally, len(n.children))
	valuesOnly.valueOnly = true
	for i, child := range n.children {
		tallies[i] = child.evaluate(t, &valuesOnly, 0, sum)
		values[i] = tallies[i].value
	}
	take := func(i int, weight float64) tally {
		if at.valueOnly { // evaluating twice would double the cost at each level
			return tallies[i]
		}
		return n.children[i].evaluate(t, at, weight, sum)
	}
	top := slices.Max(values)
	if !linalg.IsFinite(top) {
		return tally{value: top}
	}
	k := n.kinkAt(at)
	if !k.smoothing() {
		a = take(slices.Index(values, top), weight)
		unit := a.size
		for i := 0; a.size == 0 && i < len(tallies); i++ { // a constant on top has no size
			unit = max(unit, tallies[i].size)
		}
		k.setUnit(unit)
		return a
	}
	top = k.maximum(t, values)
	for i, share := range k.next {
		if share > 0 {
			a.add(share, take(i, weight*share))
		}
	}
	a.value, a.size = top, max(a.size, k.unit)
	a.blur += blurShare * a.noise / k.softness
	return a
}

func (n *node) evaluateScalar(t *par.Team, at *assignment, weight float64, sum []float64) (a tally) {
	gradient := t.Floats(len(sum))
	inner := n.children[0].evaluate(t, at, 1, gradient)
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
	case opCompose:
		a.value, slope, bend = n.outer.evaluate(t, f, inner.size, at.once || at.valueOnly)
	default:
		a.value, slope = math.Pow(f, p), p*math.Pow(f, p-1)
		bend = math.Abs(p * (p - 1) * math.Pow(f, p-2) * inner.size)
		if p < 2 && p > 0 {
			bend = min(bend, math.Pow(inner.size, p-1))
		}
		if inner.size == 0 { // a constant, such as a parameter of zero
			bend = 0
		}
		if f == 0 && p > 0 && p < 1 { // the least value, so zero is a subgradient
			slope = 0
		}
	}
	kernel.Combine(sum, 1, sum, weight*slope, gradient)
	slope = math.Abs(slope)
	a.size, a.moved = slope*inner.size, slope*inner.moved
	a.noise, a.blur = slope*inner.noise+linalg.Epsilon*math.Abs(a.value), slope*inner.blur+bend*inner.noise
	if n.op == opPower || n.op == opCompose { // whose slope may vanish at a solution
		a.size += bend * inner.size
	}
	if n.op == opPower && p > 0 && p < 1 { // at its kink the slope is huge, but a root grows by no more than this
		a.size = min(a.size, math.Pow(inner.size, p))
	}
	a.lost = inner.lost
	if a.size < underflow && inner.size > 0 && (f != 0 || n.op == opCompose) {
		a.lost++
	}
	return a
}
