package model

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// bound says that an expression is at most a limit.
type bound struct {
	*Expr
	limit float64
}

// Constraint is a condition on the variable. Like an [Expr], it is immutable and keeps its mistakes.
type Constraint struct {
	err          error
	bounds       []bound
	convex       geometry // where the set is known to be convex
	of           *Matrix  // of a Loewner interval, whose ends may be empty
	lower, upper linalg.Mat
}

// Err returns the first mistake made in building c, or nil.
func (c *Constraint) Err() error {
	if c == nil || (c.bounds == nil && c.err == nil) {
		return fault.New(fault.Input, "constraints", "holds an empty one; use AtMost or Between")
	}
	return c.err
}

// AtMost returns the constraint e <= limit. For a distance or SDiv it is a ball.
func (e *Expr) AtMost(limit float64) *Constraint {
	if err := e.needVariable(); err != nil {
		return &Constraint{err: err}
	}
	if err := checkFinite("bound", limit); err != nil {
		return &Constraint{err: err}
	}
	if limit < e.facts.low {
		return &Constraint{err: fault.New(fault.NoSolution, "bound", "is %g, but %v is never below %g; raise it", limit, e, e.facts.low)}
	}
	// A rising function of a non-negative expression has the same sublevel sets.
	if c, inner := e.unscaled(); inner != e && inner.variable != nil {
		return inner.AtMost(limit / c)
	}
	if e.op == opPower && e.number > 0 && e.args[0].facts.low >= 0 {
		return e.args[0].AtMost(math.Pow(limit, 1/e.number))
	}
	if a, ok := e.atom.(*sdiv); ok && limit == 0 { // the same point, by a function that has a multiplier there
		return Distance(e.of, a.p.Dense(), "riemann").AtMost(0)
	}
	c := &Constraint{bounds: []bound{{e, limit}}, convex: e.facts.convex}
	if a, ok := e.atom.(*distance); ok && math.IsInf(a.exponent(), 1) { // a Thompson ball is a Loewner interval
		c.convex = e.of.pullAll(facts{convex: everyPath, low: math.Inf(-1)}).convex
	}
	return c
}

// Between returns the constraint lower ⪯ Y ⪯ upper, in the Loewner order. Either bound may be nil.
func Between(y *Matrix, lower, upper mat.Matrix) *Constraint {
	c := &Constraint{of: y, convex: everyPath}
	c.err = checking(y, func(t *par.Team) error {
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
		if !(linalg.MaxAbs(ratio) < 2) || linalg.Eigenvalues(t, ratio)[c.of.d-1] > 1+64*linalg.Epsilon*top.Condition(t) {
			return fault.New(fault.NoSolution, "lower", "is not below upper; make upper − lower positive semidefinite")
		}
	}
	return nil
}

// rootOf returns an F with FᵀF = a, for a positive semidefinite a in any units.
func rootOf(t *par.Team, a linalg.Mat) linalg.Mat {
	units, inverses := t.Raw(a.Rows), t.Floats(a.Rows)
	for i := range units {
		if units[i] = math.Sqrt(max(a.At(i, i), 0)); units[i] > 0 {
			inverses[i] = 1 / units[i]
		}
	}
	values, vectors := linalg.Eigen(t, linalg.Rescaled(t, a, inverses))
	for i, v := range values {
		for j, unit := range units {
			vectors.Set(i, j, vectors.At(i, j)*unit*math.Sqrt(max(v, 0)))
		}
	}
	return vectors
}

// String returns the constraint as Python would write it.
func (c *Constraint) String() string {
	if err := c.Err(); err != nil {
		return "invalid constraint: " + err.Error()
	}
	if c.of != nil {
		return fmt.Sprintf("between(%v, lower, upper)", c.of)
	}
	return fmt.Sprintf("%v <= %.6g", c.bounds[0].Expr, c.bounds[0].limit)
}

func (c *Constraint) declared() bool { return c.bounds[0].declared }

func (c *Constraint) blame(g geometry) string {
	for _, b := range c.bounds {
		if b.facts.convex&g == 0 {
			return b.blame(g)
		}
	}
	return "no rule applies"
}

// ball describes a constraint that is a ball around a fixed centre, in the variable itself.
func (c *Constraint) ball(t *par.Team) (set descent.Ball, centre spd.Point, ok bool) {
	b := c.bounds[0]
	if c.of != nil || b.op != opAtom || b.of.arg != nil {
		return set, centre, false
	}
	switch a := b.atom.(type) {
	case *distance:
		return descent.Ball{Gauge: a.gauge.Watched(t.Spend), Radius: b.limit}, a.anchor, true
	case *sdiv:
		centre, ok = spd.NewPoint(t, a.p)
		return descent.Ball{Radius: b.limit}, centre, ok
	}
	return set, centre, false
}

// interval describes a constraint that is a Loewner interval with room in every direction, in the variable itself.
func (c *Constraint) interval(t *par.Team) (set descent.Interval, ok bool) {
	lower, upper := c.lower, c.upper
	if a, isDistance := c.bounds[0].atom.(*distance); isDistance && math.IsInf(a.exponent(), 1) && c.bounds[0].of.arg == nil {
		ratio := math.Exp(c.bounds[0].limit / a.unit)
		lower, upper = linalg.Sum(t, 1/ratio, a.anchor.X, 0, a.anchor.X), linalg.Sum(t, ratio, a.anchor.X, 0, a.anchor.X)
	} else if c.of == nil || c.of.arg != nil || lower.Data == nil || upper.Data == nil {
		return set, false
	}
	width := linalg.Sum(t, 1, upper, -1, lower)
	set.Lower = lower
	set.Width, ok = spd.NewPoint(t, width)
	return set, ok && spd.InertiaOf(t, width, 0).Rank == width.Rows && spd.InertiaOf(t, lower, 0).Rank == width.Rows
}
