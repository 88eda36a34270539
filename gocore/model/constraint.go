package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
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
	relation  relation
	variables variables
	convex    geometry                   // where the set is known to be convex
	bind      func(bindings) *Constraint // is set if it holds parameters

	// bounds state a scalar constraint or a Loewner interval in the form that solvers take.
	bounds []bound
	// A scalar one was written in another form, which changes by slope times the change of its bound.
	written bound
	slope   float64

	of           *Matrix // of a Loewner interval, whose ends may be empty
	lower, upper linalg.Mat

	vector *Vector
	limits []float64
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
	switch {
	case c.vector != nil:
		return c.vector.Len()
	case c.of != nil:
		return c.of.d * c.of.d
	}
	return 1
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
	c := &Constraint{relation: how, variables: e.variables, written: bound{e, limit}, slope: 1}
	b := c.written
	for more := true; more; {
		if b.limit < b.facts.low {
			c.err = fault.New(fault.NoSolution, "bound", "is %g, but %v is never below %g; raise it", b.limit, b.Expr, b.facts.low)
			return c
		}
		c.convex |= how.convex(b.facts)
		var slope float64
		b, slope, more = b.simpler(how)
		c.slope *= slope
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
		if a, isSDiv := b.atom.(*sdiv); isSDiv && b.limit == 0 && how == atMost { // the same point, by a function that has a multiplier there
			inner, slope = bound{Distance(b.of, a.p.Dense(), "riemann"), 0}, 0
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
	if len(terms) == 1 && terms[0].weight > 0 {
		if a, ok := terms[0].atom.(*distance); ok && math.IsInf(a.exponent(), 1) { // a Thompson ball is a Loewner interval
			return terms[0].of.pullAll(everywhere, nil).convex
		}
	}
	return 0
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

// Between returns the constraint lower ⪯ Y ⪯ upper, in the Loewner order. Either bound may be nil.
func Between(y *Matrix, lower, upper mat.Matrix) *Constraint {
	c := &Constraint{of: y, relation: atMost, convex: everyPath}
	c.err = checking(y, func(t *par.Team) error {
		c.variables = y.variables
		if err := c.setEnds(t, lower, upper); err != nil {
			return err
		}
		// With lower = FᵀF and upper = LLᵀ, no eigenvalue of L⁻¹YL⁻ᵀ or FY⁻¹Fᵀ exceeds 1.
		largest, err := gauge.Schatten(math.Inf(1))
		if c.upper.Data != nil {
			top, _ := spd.NewPoint(t, c.upper)
			c.bounds = append(c.bounds, bound{Norm(Congruence(y, top.W.Dense()), largest), 1})
		}
		if c.lower.Data != nil {
			c.bounds = append(c.bounds, bound{Norm(Congruence(Inv(y), rootOf(t, c.lower).Dense()), largest), 1})
		}
		for _, b := range c.bounds {
			if b.err != nil {
				return b.err
			}
			c.convex &= b.facts.convex
		}
		return err
	})
	return c
}

// orderRoundings is by how many roundings a lower end may exceed the upper.
const orderRoundings = 64

func (c *Constraint) setEnds(t *par.Team, lower, upper mat.Matrix) error {
	if lower == nil && upper == nil {
		return fault.New(fault.Input, "lower", "and upper are both missing; give at least one")
	}
	if lower != nil {
		bottom, _, err := semidefinite(t, "lower", lower, c.of.d)
		if err != nil {
			return err
		}
		c.lower = kept(t, bottom)
	}
	if upper == nil {
		return nil
	}
	top, err := spd.DefiniteOf(t, "upper", upper, c.of.d)
	if err != nil {
		return err
	}
	if c.upper = kept(t, top.X); lower != nil {
		ratio := top.Whiten(t, c.lower)
		if !(linalg.MaxAbs(ratio) < 2) || linalg.Eigenvalues(t, ratio)[c.of.d-1] > 1+orderRoundings*linalg.Epsilon*top.Condition(t) {
			return fault.New(fault.NoSolution, "lower", "is not below upper; make upper − lower positive semidefinite")
		}
	}
	return nil
}

// String returns the constraint as Python would write it.
func (c *Constraint) String() string {
	if err := c.Err(); err != nil {
		return "invalid constraint: " + err.Error()
	}
	switch {
	case c.of != nil:
		return fmt.Sprintf("between(%v, lower, upper)", c.of)
	case c.vector != nil && c.bind == nil && len(c.limits) > 0 && slices.Min(c.limits) == slices.Max(c.limits):
		return fmt.Sprintf("%v %s %.6g", c.vector, c.relation, c.limits[0])
	case c.vector != nil:
		return fmt.Sprintf("%v %s r", c.vector, c.relation)
	}
	return fmt.Sprintf("%v %s %.6g", c.bounds[0].Expr, c.relation, c.bounds[0].limit)
}

func (c *Constraint) declared() bool { return c.bounds != nil && c.bounds[0].declared }

func (c *Constraint) blame(g geometry) string {
	switch {
	case c.relation == equal:
		return "an equality keeps a certificate only in a geometry where it is linear"
	case c.vector != nil && g == geodesics:
		return "of the bounds on entries, only those above a diagonal are g-convex"
	}
	for _, b := range c.bounds {
		if b.facts.convex&g == 0 {
			return b.blame(g)
		}
	}
	return "no rule applies"
}

// ball describes a constraint that is a ball around a fixed centre, in the variable itself.
func (c *Constraint) ball(t *par.Team) (set spectral.Ball, centre spd.Point, ok bool) {
	if c.written.Expr == nil || c.relation != atMost || c.bounds[0].op != opAtom || c.bounds[0].of.op != opVariable {
		return set, centre, false
	}
	b := c.bounds[0]
	switch a := b.atom.(type) {
	case *distance:
		return spectral.Ball{Gauge: a.gauge.Watched(t.Spend), Radius: b.limit}, a.anchor, true
	case *sdiv:
		centre, ok = spd.NewPoint(t, a.p)
		return spectral.Ball{Radius: b.limit}, centre, ok
	}
	return set, centre, false
}

// interval describes a constraint that is a Loewner interval with room in every direction, in the variable itself.
func (c *Constraint) interval(t *par.Team) (set descent.Interval, ok bool) {
	lower, upper := c.lower, c.upper
	if c.bounds == nil {
		return set, false
	}
	if a, isDistance := c.bounds[0].atom.(*distance); isDistance && math.IsInf(a.exponent(), 1) && c.bounds[0].of.op == opVariable {
		ratio := math.Exp(c.bounds[0].limit / a.unit)
		lower, upper = linalg.Scaled(t, 1/ratio, a.anchor.X), linalg.Scaled(t, ratio, a.anchor.X)
	} else if c.of == nil || c.of.op != opVariable || lower.Data == nil || upper.Data == nil {
		return set, false
	}
	width := linalg.Sum(t, 1, upper, -1, lower)
	set.Lower = lower
	set.Width, ok = spd.NewPoint(t, width)
	return set, ok && spd.InertiaOf(t, width, 0).Rank == width.Rows && spd.InertiaOf(t, lower, 0).Rank == width.Rows
}
