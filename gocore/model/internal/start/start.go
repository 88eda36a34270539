// Package start finds a point in a model's own units. Its shape comes from the hints, and the scale of each variable from the balance.
package start

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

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
)

// Typical returns a point with the size and the shape that the model suggests for a solution.
// hinges are the constraints. scales says that the solver finds a nearby scale by itself, faster than a search would.
func Typical(t *par.Team, p *eval.Program, hinges []*eval.Hinge, scales bool) (spd.Point, error) {
	all := p.Variables
	x, total := shape(t, p, hinges), make([]float64, len(all))
	var equations balance
	for range mostBalances {
		at := expr.NewAssignment(t, all, x).ValuesOnly()
		if at == nil {
			break
		}
		equations = analyse(t, p, hinges, at)
		s := equations.solve(t)
		if floats.Norm(s, math.Inf(1)) < nearScale {
			break
		}
		x = all.ScaledPoint(t, x, s)
		floats.Add(total, s)
	}
	if scales && floats.Norm(total, 1) == 0 && len(all) > 1 { // which spares a costly evaluation
		return x, nil
	}
	x, err := IntoDomain(t, p, x)
	if err != nil {
		return x, err
	}
	// A variable whose hints were in other units is tuned by itself.
	s := make([]float64, len(all))
	if !scales || floats.Norm(total, 1) > 0 {
		tune(t, p, x, &equations, s, all.Together(1))
	}
	for i := 0; i < len(all) && len(all) > 1; i++ {
		if total[i] != 0 {
			direction := make([]float64, len(all))
			direction[i] = 1
			tune(t, p, x, &equations, s, direction)
		}
	}
	return all.ScaledPoint(t, x, s), nil
}

// shape returns the best of the points that the hints suggest.
func shape(t *par.Team, p *eval.Program, hinges []*eval.Hinge) spd.Point {
	candidates, fitted := suggestions(t, p, hinges)
	if len(candidates) == 1 {
		return candidates[0]
	}
	all := p.Variables
	best, _ := spd.NewPoint(t, linalg.Identity(t, all.Order()))
	least := math.Inf(1)
	for i, x := range candidates {
		value := p.ValueAt(t, x)
		if fitted && i < len(candidates)-1 &&
			scalar.EqualWithinRel(value, p.ValueAt(t, all.ScaledPoint(t, x, all.Together(1))), levelShare) {
			continue // so small that a squared error cannot tell it from zero, where no gradient would lead on
		}
		if value < least || math.IsInf(least, 1) {
			best, least = x, value
		}
	}
	return best
}

// IntoDomain returns a multiple of x in the objective's domain.
func IntoDomain(t *par.Team, p *eval.Program, x spd.Point) (spd.Point, error) {
	if !math.IsInf(p.ValueAt(t, x), 1) {
		return x, nil
	}
	for s := 1.0; math.Abs(s) <= domainRange; s *= -domainGrowth {
		mark, y := t.Mark(), p.Variables.ScaledPoint(t, x, p.Variables.Together(s))
		if !math.IsInf(p.ValueAt(t, y), 1) {
			return y, nil
		}
		t.Release(mark)
	}
	return x, fault.New(fault.Input, "x0", "is needed, as the objective is not finite at any start that was tried; give one in its domain")
}

// tune moves the scales s of x along a direction or against it, for as long as the objective falls visibly and the
// constraints leave room. So it ends near the best scale, or where a variable has ceased to matter. If the objective falls without end, s stays.
func tune(t *par.Team, p *eval.Program, x spd.Point, constraints *balance, s, direction []float64) {
	seen := map[float64]eval.Tally{}
	at := func(length float64) eval.Tally {
		if _, ok := seen[length]; !ok {
			defer t.Release(t.Mark())
			seen[length] = p.Measure(t, p.Variables.ScaledPoint(t, x, floats.AddScaledTo(slices.Clone(s), s, length, direction)))
		}
		return seen[length]
	}
	for _, sign := range []float64{1, -1} {
		room := constraints.room(s, floats.ScaleTo(slices.Clone(s), sign, direction))
		falls := func(from, to float64) bool {
			before, after := at(sign*from), at(sign*to)
			return linalg.IsFinite(after.Value+after.Size) && after.Value < before.Value-tuningGain*after.Size-expr.Roundings*after.Noise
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
