package model

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// A start is about feasible with this excess, and is moved toward the centre down to this share of the way.
const aboutFeasible, leastShare = 1e-3, 1e-3

// job chooses the start.
func (p *planner) job(t *par.Team, settings *solve.Settings) (job descent.Job, err error) {
	job = descent.Job{Settings: *settings, Factored: p.factored()}
	job.Typical, err = typical(t, p.program, p.constraints, p.hinges().hinges, p.closedForm)
	centre, hasCentre := p.centre(t)
	if hasCentre && (err != nil || !(p.excess(t, job.Typical) <= 0)) {
		job.Typical, err = intoDomain(t, p.program, centre)
	}
	job.Start = job.Typical.X
	if settings.Start == nil {
		return job, err
	}
	given, givenErr := p.program.variables.pointOf(t, "x0", settings.Start)
	if givenErr != nil {
		return job, givenErr
	}
	job.Start = given.X
	if err != nil {
		job.Typical = given
	}
	if hasCentre && !p.warm {
		given = p.approach(t, centre, given)
		job.Start = given.X
	}
	if math.IsInf(p.program.valueAt(t, given), 1) {
		return job, fault.New(fault.Input, "x0", "is outside the objective's domain, or makes it overflow; give another start")
	}
	return job, nil
}

// centre returns a point inside the first constraint that has an obvious one.
func (p *planner) centre(t *par.Team) (spd.Point, bool) {
	for i := 0; i < len(p.constraints) && len(p.program.variables) == 1; i++ {
		c := p.constraints[i]
		if _, centre, ok := ballOf(t, c); ok {
			return centre, true
		}
		switch s, ok := c.set.(*interval); {
		case !ok || s.of.op != opVariable || p.outcome == byConic:
		case s.upper.Data == nil:
			if x, ok := definiteNear(t, linalg.Scaled(t, 2, s.lower)); ok {
				return x, true
			}
		case s.lower.Data == nil:
			return spd.NewPoint(t, linalg.Scaled(t, 0.5, s.upper))
		default:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, s.upper, 0.5, s.lower))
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
func (p *planner) checkGradient(t *par.Team, start linalg.Mat) error {
	if !p.objective.declared {
		return nil
	}
	defer t.Release(t.Mark())
	if x, ok := spd.NewPoint(t, start); ok && !newProgram(p.objective).slope(t, x).Finite() {
		return fault.New(fault.Input, "gradient", "is not finite at the start, although the value is; repair it, or give another x0")
	}
	return nil
}
