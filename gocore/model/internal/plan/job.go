package plan

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
	"spdreg/gocore/model/internal/start"
)

// A start is about feasible with this excess, and is moved toward the centre down to this share of the way.
const aboutFeasible, leastShare = 1e-3, 1e-3

// job chooses the start.
func (p *planner) job(t *par.Team, settings *solve.Settings) descent.Job {
	typical, err := start.Typical(t, p.program, p.hinges().Hinges, p.closedForm)
	centre, hasCentre := p.centre(t)
	if hasCentre && (err != nil || !(p.excess(t, typical) <= 0)) {
		typical, err = start.IntoDomain(t, p.program, centre)
	}
	from := typical
	if settings.Start == nil {
		expr.Check(t, err)
	} else {
		from = p.program.Variables.PointOf(t, "x0", settings.Start)
		if err != nil {
			typical = from
		}
		if hasCentre && !p.warm {
			from = p.approach(t, centre, from)
		}
		if math.IsInf(p.program.ValueAt(t, from), 1) {
			expr.Reject(t, "x0", "is outside the objective's domain, or makes it overflow; give another start")
		}
	}
	return descent.Job{Settings: *settings, Start: from.X, Typical: typical, Factored: p.factored()}
}

// centre returns a point inside the first constraint that has an obvious one.
func (p *planner) centre(t *par.Team) (spd.Point, bool) {
	for i := 0; i < len(p.Constraints) && len(p.program.Variables) == 1; i++ {
		c := p.Constraints[i]
		if _, centre, ok := ballOf(t, c); ok {
			return centre, true
		}
		switch s, ok := c.Set.(*expr.Interval); {
		case !ok || s.Of.Op != expr.OpVariable || p.outcome == byConic:
		case s.Upper.Data == nil:
			if x, ok := start.DefiniteNear(t, linalg.Scaled(t, 2, s.Lower)); ok {
				return x, true
			}
		case s.Lower.Data == nil:
			return spd.NewPoint(t, linalg.Scaled(t, 0.5, s.Upper))
		default:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, s.Upper, 0.5, s.Lower))
		}
	}
	return spd.Point{}, false
}

// approach halves the geodesic from the centre to x until x is about feasible.
// Multipliers that were sized far outside the constraints take long to recover.
func (p *planner) approach(t *par.Team, centre, x spd.Point) spd.Point {
	path := spd.NewPencil(t, centre, x)
	ok := linalg.IsFinite(path.Error)
	for share := 0.5; ok && share > leastShare; share /= 2 {
		if p.excess(t, x) < aboutFeasible {
			return x
		}
		x, ok = spd.NewPoint(t, path.Geodesic(t, share))
	}
	return centre
}

// checkGradient refuses a user's function that has a value at the start, but no gradient.
func (p *planner) checkGradient(t *par.Team, start linalg.Mat) {
	if !p.Objective.Declared {
		return
	}
	defer t.Release(t.Mark())
	if x, ok := spd.NewPoint(t, start); ok && !eval.NewProgram(p.Objective).Slope(t, x).Finite() {
		expr.Reject(t, "gradient", "is not finite at the start, although the value is; repair it, or give another x0")
	}
}
