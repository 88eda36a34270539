package expr

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
)

// Relation says how a constraint compares its two sides.
type Relation string

const AtMost, AtLeast, Equal Relation = "<=", ">=", "=="

// convex returns the paths on which the set is convex, given the facts of the left side.
func (r Relation) convex(f Facts) Geometry {
	return map[Relation]Geometry{AtMost: f.Convex, AtLeast: f.Concave, Equal: f.linear()}[r]
}

// Sign turns the left side less the right into what must not be positive.
func (r Relation) Sign() float64 {
	if r == AtLeast {
		return -1
	}
	return 1
}

// Bound compares an expression with a limit.
type Bound struct {
	*Expr
	Limit float64
}

// Constraint is a condition on the variables. Like an [Expr], it is immutable and keeps its mistakes.
type Constraint struct {
	err       error
	Set       set
	Relation  Relation
	variables Variables
	Convex    Geometry                   // where the set is known to be convex
	Bounds    []Bound                    // the scalar bounds by which solvers enforce it; none for entries
	bind      func(Bindings) *Constraint // is set if it holds parameters
}

// set is a constraint as it was written: a *ScalarBound, an *Interval or an *EntryBounds.
type set interface {
	Len() int // of its multipliers
	format(c *Constraint) string
}

// ScalarBound changes by slope times the change of the simpler bound that solvers enforce.
type ScalarBound struct {
	Bound
	Slope float64
}

func (*ScalarBound) Len() int { return 1 }

func (*ScalarBound) format(c *Constraint) string {
	return fmt.Sprintf("%v %s %.6g", c.Bounds[0].Expr, c.Relation, c.Bounds[0].Limit)
}

// Interval is lower ⪯ of ⪯ upper, in the Loewner order. An end may be empty.
type Interval struct {
	Of           *Matrix
	Lower, Upper linalg.Mat
}

func (s *Interval) Len() int { return s.Of.D * s.Of.D }

func (s *Interval) format(*Constraint) string { return fmt.Sprintf("between(%v, lower, upper)", s.Of) }

// Constraint returns the interval as the condition that each of some functions is at most 1, unless there was a mistake.
func (s *Interval) Constraint(ends []*Expr, err error) *Constraint {
	c := &Constraint{err: err, Set: s, Relation: AtMost, Convex: EveryPath}
	for _, e := range ends {
		c.err, c.variables, c.Convex = cmp.Or(c.err, e.err), e.Variables, c.Convex&e.Facts.Convex
		c.Bounds = append(c.Bounds, Bound{e, 1})
	}
	return c
}

// EntryBounds compares each entry of a vector with its limit.
type EntryBounds struct {
	Vector *Vector
	Limits []float64
}

func (s *EntryBounds) Len() int { return len(s.Limits) }

func (s *EntryBounds) format(c *Constraint) string {
	if c.bind == nil && len(s.Limits) > 0 && slices.Min(s.Limits) == slices.Max(s.Limits) {
		return fmt.Sprintf("%v %s %.6g", s.Vector, c.Relation, s.Limits[0])
	}
	return fmt.Sprintf("%v %s r", s.Vector, c.Relation)
}

func (c *Constraint) Err() error {
	if c == nil || (c.variables == nil && c.err == nil) {
		return fault.New(fault.Input, "constraints", "holds an empty one; use AtMost, Equal or Between")
	}
	return c.err
}

func (c *Constraint) Len() int {
	if c.Err() != nil {
		return 0
	}
	return c.Set.Len()
}

func (e *Expr) Compared(how Relation, limit float64) *Constraint {
	if err := cmp.Or(e.NeedVariable(), checkFinite("bound", limit)); err != nil {
		return &Constraint{err: err}
	}
	written := &ScalarBound{Bound{e, limit}, 1}
	c, b := &Constraint{Set: written, Relation: how, variables: e.Variables}, written.Bound
	for more := true; more; {
		if b.Limit < b.Facts.Low {
			c.err = fault.New(fault.NoSolution, "bound", "is %g, but %v is never below %g; raise it", b.Limit, b.Expr, b.Facts.Low)
			return c
		}
		c.Convex |= how.convex(b.Facts)
		var slope float64
		b, slope, more = b.simpler(how)
		written.Slope *= slope
	}
	if how == Equal && c.Convex == 0 {
		c.err = fault.New(fault.Input, "constraints", "has %v == %g, which is not linear; write it as two inequalities, or as a penalty", e, limit)
		return c
	}
	c.Bounds = []Bound{b}
	if e.parametric {
		c.bind = func(values Bindings) *Constraint { return values.Of(e).Compared(how, limit) }
	}
	c.Convex |= b.shape()
	return c
}

// simpler takes one constant, factor or rising function off an expression, which leaves the same set.
// slope is the derivative of the old expression in the new one, at the limit.
func (b Bound) simpler(how Relation) (inner Bound, slope float64, ok bool) {
	inner, slope = b, 1
	switch b.Op {
	case OpSum:
		constant, terms := b.Flatten(false)
		switch {
		case len(terms) == 1 && terms[0].Weight > 0:
			inner, slope = Bound{terms[0].Expr, (b.Limit - constant) / terms[0].Weight}, terms[0].Weight
		case constant != 0 && len(terms) > 0:
			inner = Bound{SumOf(0, terms), b.Limit - constant}
		}
	case OpPower:
		if b.Number > 0 && b.Args[0].Facts.Low >= 0 {
			inner = Bound{b.Args[0], math.Pow(b.Limit, 1/b.Number)}
			slope = b.Number * math.Pow(inner.Limit, b.Number-1)
		}
	case OpExp:
		inner, slope = Bound{b.Args[0], math.Log(b.Limit)}, b.Limit
	}
	if b.Cone != nil && b.Limit == 0 && how == AtMost { // the same point, by a function that has a multiplier there
		inner, slope = Bound{b.Cone(), 0}, 0
	}
	if inner.Expr == b.Expr || inner.Variables == nil || !linalg.IsFinite(inner.Limit) {
		return b, 1, false
	}
	return inner, slope, true
}

// shape returns the paths on which the set is convex though its function is not.
func (b Bound) shape() Geometry {
	everywhere := Facts{Convex: EveryPath, Low: math.Inf(-1)}
	if y, _, ok := b.ConditionNumber(); ok {
		return y.PullAll(everywhere, nil).Convex
	}
	_, terms := b.Flatten(false)
	terms = slices.DeleteFunc(terms, func(t Term) bool { return t.Variables == nil })
	if len(terms) == 1 && terms[0].Weight > 0 && terms[0].Thompson() > 0 { // whose ball is a Loewner interval
		return terms[0].Of.PullAll(everywhere, nil).Convex
	}
	return 0
}

// maxNormMultiple returns c if a gauge is c·ℓ∞ on d numbers, and otherwise 0.
func maxNormMultiple(g *gauge.Gauge, d int) float64 {
	if c, p, ok := g.AsSchatten(d); ok && math.IsInf(p, 1) {
		return c
	}
	return 0
}

// Thompson returns c if e is c times the Thompson distance from a fixed centre, and otherwise 0.
func (e *Expr) Thompson() float64 {
	if a, ok := e.Atom.(Radial); ok && a.RadialGauge() != nil {
		return maxNormMultiple(a.RadialGauge(), e.Of.D)
	}
	return 0
}

// LargestEigenvalue returns Y and c if e is c times the largest eigenvalue of Y.
func (e *Expr) LargestEigenvalue() (y *Matrix, c float64) {
	if a, ok := e.Atom.(Gauged); ok && maxNormMultiple(a.EigenvalueGauge(), e.Of.D) > 0 {
		return e.Of, maxNormMultiple(a.EigenvalueGauge(), e.Of.D)
	}
	return nil, 0
}

// ConditionNumber recognises a bound on the condition number of a matrix. With a = ‖Y‖ and b = ‖Y⁻¹‖
// in the spectral norm, that is log a + log b <= log ratio, or a − ratio/b <= 0.
func (b Bound) ConditionNumber() (y *Matrix, ratio float64, ok bool) {
	_, terms := b.Flatten(false)
	if b.parametric { // whose value changes the ratio only
		terms = slices.DeleteFunc(terms, func(t Term) bool { return t.Variables == nil })
	}
	if len(terms) != 2 {
		return nil, 0, false
	}
	if terms[0].Weight < terms[1].Weight {
		terms[0], terms[1] = terms[1], terms[0]
	}
	top, bottom := terms[0], terms[1]
	switch {
	case top.Op == OpLog && bottom.Op == OpLog && top.Weight == bottom.Weight && top.Weight > 0:
		top.Expr, ratio = top.Args[0], math.Exp(b.Limit/top.Weight)
	case bottom.Op == OpPower && bottom.Number == -1 && b.Limit == 0 && top.Weight > 0 && bottom.Weight < 0 && !b.parametric:
		ratio = -bottom.Weight / top.Weight
	default:
		return nil, 0, false
	}
	y, c := top.LargestEigenvalue()
	z, e := bottom.Args[0].LargestEigenvalue()
	inverts := func(a, b *Matrix) bool { return a != nil && a.Op == OpInverse && a.Arg == b }
	if !inverts(y, z) && !inverts(z, y) {
		return nil, 0, false
	}
	return y, ratio / c / e, true
}

func (c *Constraint) String() string {
	if err := c.Err(); err != nil {
		return "invalid constraint: " + err.Error()
	}
	return c.Set.format(c)
}

// Violation is the part of a gap that breaks the constraint.
func (r Relation) Violation(gap float64) float64 {
	if r == Equal {
		return math.Abs(gap)
	}
	return max(gap, 0)
}
