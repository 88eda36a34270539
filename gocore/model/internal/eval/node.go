package eval

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// Evaluate returns e at a user's matrix, and its gradient if that is wanted.
func Evaluate(ctx context.Context, e *expr.Expr, x mat.Matrix, wantGradient bool) (value float64, gradient *mat.SymDense, err error) {
	if err := e.NeedValues(); err != nil {
		return 0, nil, err
	}
	err = par.Run(ctx, func(t *par.Team) error {
		point := e.Variables.PointOf(t, "X", x)
		at := expr.NewAssignment(t, e.Variables, point)
		at.ValueOnly, at.Once = !wantGradient, true
		slope := t.Floats(at.Length)
		v := NewProgram(e).Objective.Evaluate(t, at, 1, slope).with(e.Variables.Gradient(t, slope))
		value = v.F
		if inside := min(max(value, e.Facts.Low), e.Facts.High); math.Abs(inside-value) <= expr.Roundings*v.Noise {
			value = inside // as only its noise keeps it outside the proved bounds
		}
		if !v.Finite() {
			return fault.New(fault.Input, "X", "is outside the expression's domain, or makes it overflow; "+
				"check what is under each log and power")
		}
		if wantGradient {
			gradient = mat.NewSymDense(point.Dim(), expr.Kept(t, v.Gradient).Data)
		}
		return nil
	})
	return value, gradient, err
}

// Node is one use of an expression in a program, with sums flattened.
type Node struct {
	*expr.Expr
	Weight   float64 // in its parent, if that is a sum; else 0
	Constant float64
	Children []*Node
	Kink     *expr.Kink
}

const (
	// parallelTerms is the length of a sum from which threads share it.
	parallelTerms = 8
	// Underflow is the size below which a slope has lost digits, or is about to.
	Underflow = 1e-290
	// blurShare is the part of a maximum's noise, over the softness, that shows in its weights.
	blurShare = 1.0 / 16
)

// Tally is a value with the measures of descent.Value.
type Tally struct {
	Value, Size, Noise float64
	blur               float64 // the gradient's rounding error beyond the value's noise
	moved              float64 // how far the kinks' multipliers have moved
	Lost               float64 // positive if a part of the gradient has underflowed
}

func (a *Tally) add(weight float64, b Tally) {
	size := math.Abs(weight)
	*a = Tally{a.Value + weight*b.Value, a.Size + size*b.Size, a.Noise + size*b.Noise, a.blur + size*b.blur, a.moved + size*b.moved, a.Lost + b.Lost}
}

// kinkAt returns the node's kink, unless the assignment leaves it alone.
func (n *Node) kinkAt(at *expr.Assignment) *expr.Kink {
	if at.Once {
		return nil
	}
	return n.Kink
}

// Evaluate adds weight times the node's gradient to sum.
func (n *Node) Evaluate(t *par.Team, at *expr.Assignment, weight float64, sum []float64) (a Tally) {
	defer t.Release(t.Mark())
	switch n.Op {
	case expr.OpAtom:
		a = n.evaluateAtom(t, at, weight, sum)
	case expr.OpSum:
		a = n.evaluateSum(t, at, weight, sum)
	case expr.OpMaximum:
		a = n.evaluateMaximum(t, at, weight, sum)
	default:
		a = n.evaluateScalar(t, at, weight, sum)
	}
	if k := n.kinkAt(at); k.Smoothing() {
		a.moved += k.Moved * a.Size
		a.Noise += linalg.Epsilon * a.Size / k.Softness
	}
	return a
}

func (n *Node) evaluateAtom(t *par.Team, at *expr.Assignment, weight float64, sum []float64) Tally {
	var sites [2]*expr.Site
	arguments := n.Arguments()
	for i, y := range arguments {
		sites[i] = y.At(t, at)
		if sites[i] == nil {
			return Tally{Value: math.NaN()}
		}
	}
	var p expr.Piece
	var gradients [2]linalg.Mat
	if len(arguments) == 1 {
		p = n.Atom.(expr.OfOne).Evaluate(t, sites[0], n.kinkAt(at))
	} else {
		p, gradients[1] = n.Atom.(expr.OfTwo).EvaluatePair(t, sites[0], sites[1], n.kinkAt(at))
	}
	if math.IsNaN(p.Value) {
		return Tally{Value: p.Value}
	}
	gradients[0] = p.Gradient
	condition := 1.0
	for i, y := range arguments {
		condition += y.Descend(t, sites[i], weight*p.Scale, gradients[i], sum)
		t.Spend(1e3 + expr.EntryFlops*float64(y.D*y.D))
	}
	return Tally{Value: p.Value, Size: p.Size, Noise: p.Noise + linalg.Epsilon*(math.Abs(p.Value)+p.Size*condition)}
}

func (n *Node) evaluateSum(t *par.Team, at *expr.Assignment, weight float64, sum []float64) Tally {
	add := func(t *par.Team, children []*Node, sum []float64) (a Tally) {
		for _, child := range children {
			a.add(child.Weight, child.Evaluate(t, at, weight*child.Weight, sum))
		}
		return a
	}
	a := Tally{Value: n.Constant, Noise: linalg.Epsilon * math.Abs(n.Constant)}
	if len(n.Children) < parallelTerms || n.Declared { // a user's function runs on the calling goroutine
		a.add(1, add(t, n.Children, sum))
		return a
	}
	d, size := float64(at.Variables[0].D), len(sum)
	total := t.Raw(size + 6)
	t.Sum(total, len(n.Children), d*d*d+1e4, func(t *par.Team, lo, hi int, part []float64) {
		b := add(t, n.Children[lo:hi], part[:size])
		kernel.Combine(part[size:], 1, part[size:], 1, []float64{b.Value, b.Size, b.Noise, b.blur, b.moved, b.Lost})
	})
	kernel.Combine(sum, 1, sum, 1, total[:size])
	a.add(1, Tally{total[size], total[size+1], total[size+2], total[size+3], total[size+4], total[size+5]})
	a.Noise += linalg.Epsilon * math.Sqrt(float64(len(n.Children))) * (math.Abs(a.Value) + a.Size)
	return a
}

// evaluateMaximum takes the values first, and then the gradients that count.
func (n *Node) evaluateMaximum(t *par.Team, at *expr.Assignment, weight float64, sum []float64) (a Tally) {
	valuesOnly, values, tallies := *at, t.Raw(len(n.Children)), make([]Tally, len(n.Children))
	valuesOnly.ValueOnly = true
	for i, child := range n.Children {
		tallies[i] = child.Evaluate(t, &valuesOnly, 0, sum)
		values[i] = tallies[i].Value
	}
	take := func(i int, weight float64) Tally {
		if at.ValueOnly { // evaluating twice would double the cost at each level
			return tallies[i]
		}
		return n.Children[i].Evaluate(t, at, weight, sum)
	}
	top := slices.Max(values)
	if !linalg.IsFinite(top) {
		return Tally{Value: top}
	}
	k := n.kinkAt(at)
	if !k.Smoothing() {
		a = take(slices.Index(values, top), weight)
		unit := a.Size
		for i := 0; a.Size == 0 && i < len(tallies); i++ { // a constant on top has no size
			unit = max(unit, tallies[i].Size)
		}
		k.SetUnit(unit)
		return a
	}
	top = k.Maximum(t, values)
	for i, share := range k.Next {
		if share > 0 {
			a.add(share, take(i, weight*share))
		}
	}
	a.Value, a.Size = top, max(a.Size, k.Unit)
	a.blur += blurShare * a.Noise / k.Softness
	return a
}

func (n *Node) evaluateScalar(t *par.Team, at *expr.Assignment, weight float64, sum []float64) (a Tally) {
	gradient := t.Floats(len(sum))
	inner := n.Children[0].Evaluate(t, at, 1, gradient)
	f, p := inner.Value, n.Number
	if n.Args[0].Facts.Low >= 0 && f < 0 { // by rounding or smoothing
		f = 0
	}
	var slope, bend float64 // φ′, and |φ″|·size
	switch n.Op {
	case expr.OpLog:
		a.Value, slope, bend = math.Log(f), 1/f, inner.Size/f/f
	case expr.OpExp:
		a.Value = math.Exp(f)
		slope, bend = a.Value, a.Value*inner.Size
	case expr.OpCompose:
		a.Value, slope, bend = n.Outer.Evaluate(t, f, inner.Size, at.Once || at.ValueOnly)
	default:
		a.Value, slope = math.Pow(f, p), p*math.Pow(f, p-1)
		bend = math.Abs(p * (p - 1) * math.Pow(f, p-2) * inner.Size)
		if p < 2 && p > 0 {
			bend = min(bend, math.Pow(inner.Size, p-1))
		}
		if inner.Size == 0 { // a constant, such as a parameter of zero
			bend = 0
		}
		if f == 0 && p > 0 && p < 1 { // the least value, so zero is a subgradient
			slope = 0
		}
	}
	kernel.Combine(sum, 1, sum, weight*slope, gradient)
	slope = math.Abs(slope)
	a.Size, a.moved = slope*inner.Size, slope*inner.moved
	a.Noise, a.blur = slope*inner.Noise+linalg.Epsilon*math.Abs(a.Value), slope*inner.blur+bend*inner.Noise
	if n.Op == expr.OpPower || n.Op == expr.OpCompose { // whose slope may vanish at a solution
		a.Size += bend * inner.Size
	}
	if n.Op == expr.OpPower && p > 0 && p < 1 { // at its kink the slope is huge, but a root grows by no more than this
		a.Size = min(a.Size, math.Pow(inner.Size, p))
	}
	a.Lost = inner.Lost
	if a.Size < Underflow && inner.Size > 0 && (f != 0 || n.Op == expr.OpCompose) {
		a.Lost++
	}
	return a
}
