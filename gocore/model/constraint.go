package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
)

// relation says how a constraint compares its two sides.
type relation string

const atMost, atLeast, equal relation = "<=", ">=", "=="

// convex returns the paths on which the set is convex, given the facts of the left side.
func (r relation) convex(f facts) geometry {
	return map[relation]geometry{atMost: f.convex, atLeast: f.concave, equal: f.linear()}[r]
}

// sign turns the left side less the right into what must not be positive.
func (r relation) sign() float64 {
	if r == atLeast {
		return -1
	}
	return 1
}

// bound compares an expression with a limit.
type bound struct {
	*Expr
	limit float64
}

// Constraint is a condition on the variables. Like an [Expr], it is immutable and keeps its mistakes.
type Constraint struct {
	err       error
	set       set
	relation  relation
	variables variables
	convex    geometry                   // where the set is known to be convex
	bounds    []bound                    // the scalar bounds by which solvers enforce it; none for entries
	bind      func(bindings) *Constraint // is set if it holds parameters
}

// set is a constraint as it was written: a *scalarBound, an *interval or an *entryBounds.
type set interface {
	Len() int // of its multipliers
	format(c *Constraint) string
}

// scalarBound changes by slope times the change of the simpler bound that solvers enforce.
type scalarBound struct {
	bound
	slope float64
}

func (*scalarBound) Len() int { return 1 }

func (*scalarBound) format(c *Constraint) string {
	return fmt.Sprintf("%v %s %.6g", c.bounds[0].Expr, c.relation, c.bounds[0].limit)
}

// interval is lower ⪯ of ⪯ upper, in the Loewner order. An end may be empty.
type interval struct {
	of           *Matrix
	lower, upper linalg.Mat
}

func (s *interval) Len() int { return s.of.d * s.of.d }

func (s *interval) format(*Constraint) string { return fmt.Sprintf("between(%v, lower, upper)", s.of) }

// entryBounds compares each entry of a vector with its limit.
type entryBounds struct {
	vector *Vector
	limits []float64
}

func (s *entryBounds) Len() int { return len(s.limits) }

func (s *entryBounds) format(c *Constraint) string {
	if c.bind == nil && len(s.limits) > 0 && slices.Min(s.limits) == slices.Max(s.limits) {
		return fmt.Sprintf("%v %s %.6g", s.vector, c.relation, s.limits[0])
	}
	return fmt.Sprintf("%v %s r", s.vector, c.relation)
}

// Err returns the first mistake made in building c, or nil.
func (c *Constraint) Err() error {
	if c == nil || (c.variables == nil && c.err == nil) {
		return fault.New(fault.Input, "constraints", "holds an empty one; use AtMost, Equal or Between")
	}
	return c.err
}

// Len returns the number of the constraint's multipliers: one, one for each entry of a
// vector, or those of a symmetric matrix for [Between].
func (c *Constraint) Len() int {
	if c.Err() != nil {
		return 0
	}
	return c.set.Len()
}

// AtMost returns the constraint e <= limit. For a distance or SDiv it is a ball.
func (e *Expr) AtMost(limit float64) *Constraint { return e.compared(atMost, limit) }

// Equal returns the constraint e == value. e must be linear in X, in X⁻¹ or, like
// [Logdet], along geodesics. A certificate survives only in that geometry.
func (e *Expr) Equal(value float64) *Constraint { return e.compared(equal, value) }

func (e *Expr) compared(how relation, limit float64) *Constraint {
	if err := cmp.Or(e.needVariable(), checkFinite("bound", limit)); err != nil {
		return &Constraint{err: err}
	}
	written := &scalarBound{bound{e, limit}, 1}
	c, b := &Constraint{set: written, relation: how, variables: e.variables}, written.bound
	for more := true; more; {
		if b.limit < b.facts.low {
			c.err = fault.New(fault.NoSolution, "bound", "is %g, but %v is never below %g; raise it", b.limit, b.Expr, b.facts.low)
			return c
		}
		c.convex |= how.convex(b.facts)
		var slope float64
		b, slope, more = b.simpler(how)
		written.slope *= slope
	}
	if how == equal && c.convex == 0 {
		c.err = fault.New(fault.Input, "constraints", "has %v == %g, which is not linear; write it as two inequalities, or as a penalty", e, limit)
		return c
	}
	c.bounds = []bound{b}
	if e.parametric {
		c.bind = func(values bindings) *Constraint { return values.of(e).compared(how, limit) }
	}
	c.convex |= b.shape()
	return c
}

// simpler takes one constant, factor or rising function off an expression, which leaves the same set.
// slope is the derivative of the old expression in the new one, at the limit.
func (b bound) simpler(how relation) (inner bound, slope float64, ok bool) {
	inner, slope = b, 1
	switch b.op {
	case opSum:
		constant, terms := b.flatten(false)
		switch {
		case len(terms) == 1 && terms[0].weight > 0:
			inner, slope = bound{terms[0].Expr, (b.limit - constant) / terms[0].weight}, terms[0].weight
		case constant != 0 && len(terms) > 0:
			inner = bound{sumOf(0, terms), b.limit - constant}
		}
	case opPower:
		if b.number > 0 && b.args[0].facts.low >= 0 {
			inner = bound{b.args[0], math.Pow(b.limit, 1/b.number)}
			slope = b.number * math.Pow(inner.limit, b.number-1)
		}
	case opExp:
		inner, slope = bound{b.args[0], math.Log(b.limit)}, b.limit
	case opAtom:
		if a, flat := b.atom.(flatAtZero); flat && b.limit == 0 && how == atMost { // the same point, by a function that has a multiplier there
			inner, slope = bound{a.cone(b.of), 0}, 0
		}
	}
	if inner.Expr == b.Expr || inner.variables == nil || !linalg.IsFinite(inner.limit) {
		return b, 1, false
	}
	return inner, slope, true
}

// shape returns the paths on which the set is convex though its function is not.
func (b bound) shape() geometry {
	everywhere := facts{convex: everyPath, low: math.Inf(-1)}
	if y, _, ok := b.conditionNumber(); ok {
		return y.pullAll(everywhere, nil).convex
	}
	_, terms := b.flatten(false)
	terms = slices.DeleteFunc(terms, func(t term) bool { return t.variables == nil })
	if len(terms) == 1 && terms[0].weight > 0 && terms[0].thompson() > 0 { // whose ball is a Loewner interval
		return terms[0].of.pullAll(everywhere, nil).convex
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

// thompson returns c if e is c times the Thompson distance from a fixed centre, and otherwise 0.
func (e *Expr) thompson() float64 {
	if a, ok := e.atom.(radial); ok && a.radialGauge() != nil {
		return maxNormMultiple(a.radialGauge(), e.of.d)
	}
	return 0
}

// largestEigenvalue returns Y and c if e is c times the largest eigenvalue of Y.
func (e *Expr) largestEigenvalue() (y *Matrix, c float64) {
	if a, ok := e.atom.(gauged); ok && maxNormMultiple(a.eigenvalueGauge(), e.of.d) > 0 {
		return e.of, maxNormMultiple(a.eigenvalueGauge(), e.of.d)
	}
	return nil, 0
}

// conditionNumber recognises a bound on the condition number of a matrix. With a = ‖Y‖ and b = ‖Y⁻¹‖
// in the spectral norm, that is log a + log b <= log ratio, or a − ratio/b <= 0.
func (b bound) conditionNumber() (y *Matrix, ratio float64, ok bool) {
	_, terms := b.flatten(false)
	if b.parametric { // whose value changes the ratio only
		terms = slices.DeleteFunc(terms, func(t term) bool { return t.variables == nil })
	}
	if len(terms) != 2 {
		return nil, 0, false
	}
	if terms[0].weight < terms[1].weight {
		terms[0], terms[1] = terms[1], terms[0]
	}
	top, bottom := terms[0], terms[1]
	switch {
	case top.op == opLog && bottom.op == opLog && top.weight == bottom.weight && top.weight > 0:
		top.Expr, ratio = top.args[0], math.Exp(b.limit/top.weight)
	case bottom.op == opPower && bottom.number == -1 && b.limit == 0 && top.weight > 0 && bottom.weight < 0 && !b.parametric:
		ratio = -bottom.weight / top.weight
	default:
		return nil, 0, false
	}
	y, c := top.largestEigenvalue()
	z, e := bottom.args[0].largestEigenvalue()
	inverts := func(a, b *Matrix) bool { return a != nil && a.op == opInverse && a.arg == b }
	if !inverts(y, z) && !inverts(z, y) {
		return nil, 0, false
	}
	return y, ratio / c / e, true
}

// String returns the constraint as Python would write it.
func (c *Constraint) String() string {
	if err := c.Err(); err != nil {
		return "invalid constraint: " + err.Error()
	}
	return c.set.format(c)
}

// violation is the part of a gap that breaks the constraint.
func (r relation) violation(gap float64) float64 {
	if r == equal {
		return math.Abs(gap)
	}
	return max(gap, 0)
}
