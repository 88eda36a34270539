package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// This file chooses the start. Its shape comes from the hints, and the scale of each variable from the balance.

const (
	// The balance leaves a start alone that it would move by a factor of less than exp(nearScale). Else it is repeated, at most mostBalances times.
	nearScale, mostBalances = 2.5, 6
	// The logarithm of a start's scale is searched up to these bounds: for the domain, and for the best value.
	domainRange, tuningRange = 700, 340
	// Its strides grow by domainGrowth in the first search. In the second they double up to longestStride.
	domainGrowth, longestStride = 1.3, 32
	// The second ends where a stride of 1 gains less than tuningGain of the objective's size.
	tuningGain = 0.01
	// Two values of an objective are level if they agree to this share.
	levelShare = 1e-6
	// A start is about feasible with this excess, and is moved toward the centre down to this share of the way.
	aboutFeasible, leastShare = 1e-3, 1e-3
)

// scaledPoint returns x with the block of variable i times exp(sᵢ).
func (all variables) scaledPoint(t *par.Team, x spd.Point, s []float64) spd.Point {
	times := func(power float64, m linalg.Mat) linalg.Mat {
		m = linalg.Clone(t, m).As(m.Shape)
		for i, block := range all.blocks(m) {
			linalg.Scale(block, math.Exp(power*s[i]))
		}
		return m
	}
	return spd.Point{X: times(1, x.X), L: times(0.5, x.L), W: times(-0.5, x.W)}
}

// together returns the s that multiplies all variables by the same factor.
func (all variables) together(log float64) []float64 { return slices.Repeat([]float64{log}, len(all)) }

// typical returns a point with the size and the shape that the model suggests for a solution.
func (p *planner) typical(t *par.Team) (spd.Point, error) {
	all := p.program.variables
	x, total := p.shape(t), make([]float64, len(all))
	whole := &program{variables: all, objective: p.program.objective, hinges: p.hinges().hinges}
	var equations balance
	for range mostBalances {
		at := newScene(t, all, x)
		if at == nil {
			break
		}
		equations = whole.analyse(t, at)
		s := equations.solve(t)
		if floats.Norm(s, math.Inf(1)) < nearScale {
			break
		}
		x = all.scaledPoint(t, x, s)
		floats.Add(total, s)
	}
	if p.closedForm && floats.Norm(total, 1) == 0 && len(all) > 1 { // which spares a costly evaluation
		return x, nil
	}
	x, err := p.program.intoDomain(t, x)
	if err != nil {
		return x, err
	}
	// A variable whose hints were in other units is tuned by itself. A closed form finds a nearby scale faster than a search.
	s := make([]float64, len(all))
	if !p.closedForm || floats.Norm(total, 1) > 0 {
		p.program.tune(t, x, &equations, s, all.together(1))
	}
	for i := 0; i < len(all) && len(all) > 1; i++ {
		if total[i] != 0 {
			direction := make([]float64, len(all))
			direction[i] = 1
			p.program.tune(t, x, &equations, s, direction)
		}
	}
	return all.scaledPoint(t, x, s), nil
}

// shape returns the best of the points that the hints suggest.
func (p *planner) shape(t *par.Team) spd.Point {
	candidates, fitted := p.program.suggestions(t, p.constraints)
	if len(candidates) == 1 {
		return candidates[0]
	}
	all := p.program.variables
	best, _ := spd.NewPoint(t, linalg.Identity(t, all.order()))
	least := math.Inf(1)
	for i, x := range candidates {
		value := p.program.valueAt(t, x)
		if fitted && i < len(candidates)-1 &&
			scalar.EqualWithinRel(value, p.program.valueAt(t, all.scaledPoint(t, x, all.together(1))), levelShare) {
			continue // so small that a squared error cannot tell it from zero, where no gradient would lead on
		}
		if value < least || math.IsInf(least, 1) {
			best, least = x, value
		}
	}
	return best
}

// intoDomain returns a multiple of x in the objective's domain.
func (p *program) intoDomain(t *par.Team, x spd.Point) (spd.Point, error) {
	if !math.IsInf(p.valueAt(t, x), 1) {
		return x, nil
	}
	for s := 1.0; math.Abs(s) <= domainRange; s *= -domainGrowth {
		mark, y := t.Mark(), p.variables.scaledPoint(t, x, p.variables.together(s))
		if !math.IsInf(p.valueAt(t, y), 1) {
			return y, nil
		}
		t.Release(mark)
	}
	return x, fault.New(fault.Input, "x0", "is needed, as the objective is not finite at any start that was tried; give one in its domain")
}

// tune moves the scales s of x along a direction or against it, for as long as the objective falls visibly and the
// constraints leave room. So it ends near the best scale, or where a variable has ceased to matter. If the objective falls without end, s stays.
func (p *program) tune(t *par.Team, x spd.Point, constraints *balance, s, direction []float64) {
	seen := map[float64]tally{}
	at := func(length float64) tally {
		if _, ok := seen[length]; !ok {
			defer t.Release(t.Mark())
			seen[length] = p.measure(t, p.variables.scaledPoint(t, x, floats.AddScaledTo(slices.Clone(s), s, length, direction)))
		}
		return seen[length]
	}
	for _, sign := range []float64{1, -1} {
		room := constraints.room(s, floats.ScaleTo(slices.Clone(s), sign, direction))
		falls := func(from, to float64) bool {
			before, after := at(sign*from), at(sign*to)
			return linalg.IsFinite(after.value+after.size) && after.value < before.value-tuningGain*after.size-roundings*after.noise
		}
		length, bracketed := 0.0, false
		for stride := 1.0; stride >= 1 && length <= tuningRange; {
			next := length + stride
			gains := next <= room && falls(next-1, next) && falls(length, next)
			if gains {
				length = next
			}
			bracketed = bracketed || !gains
			if bracketed {
				stride /= 2
			} else {
				stride = min(2*stride, longestStride)
			}
		}
		if length > 0 {
			if length <= tuningRange {
				floats.AddScaled(s, sign*length, direction)
			}
			return
		}
	}
}

// centre returns a point inside the first constraint that has an obvious one.
func (p *planner) centre(t *par.Team) (spd.Point, bool) {
	for i := 0; i < len(p.constraints) && len(p.program.variables) == 1; i++ {
		c := p.constraints[i]
		if _, centre, ok := c.ball(t); ok {
			return centre, true
		}
		switch {
		case c.of == nil || c.of.op != opVariable || p.outcome == byConic:
		case c.upper.Data == nil:
			if x, ok := definiteNear(t, linalg.Scaled(t, 2, c.lower)); ok {
				return x, true
			}
		case c.lower.Data == nil:
			return spd.NewPoint(t, linalg.Scaled(t, 0.5, c.upper))
		default:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, c.upper, 0.5, c.lower))
		}
	}
	return spd.Point{}, false
}

// job chooses the start.
func (p *planner) job(t *par.Team, settings *solve.Settings) (job descent.Job, err error) {
	job = descent.Job{Settings: *settings, Factored: p.factored()}
	job.Typical, err = p.typical(t)
	centre, hasCentre := p.centre(t)
	if hasCentre && (err != nil || !(p.excess(t, job.Typical) <= 0)) {
		job.Typical, err = p.program.intoDomain(t, centre)
	}
	if job.Start = job.Typical.X; settings.Start == nil {
		return job, err
	}
	given, givenErr := p.program.variables.pointOf(t, "x0", settings.Start)
	if givenErr != nil {
		return job, givenErr
	}
	if job.Start = given.X; err != nil {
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
