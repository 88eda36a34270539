package start

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// A model tells the units of its variables by what it compares and adds up. Multiply variable i by exp(sᵢ). The
// logarithm of each quantity's size is then about linear in s, so "these two are alike" is a linear equation. This
// file solves such equations, and magnitude.go finds them. A change of a variable's units shifts its sᵢ, and no more.

// The weights of equations. Where they conflict, the heavier ones hold.
const (
	byConstraint = 1    // what a constraint demands
	byMatrices   = 1e-3 // matrices that are added, or compared by an atom
	byScalars    = 1e-6 // the terms of a sum, which a weight may well set far apart
	bySlack      = 1e-9 // a bound that holds
)

const (
	// The equations are reweighted at most mostReweightings times, until no sᵢ changes by settledScale.
	mostReweightings, settledScale = 40, 0.05
	// The ridge keeps a scale that no equation tells, such as that of a Kronecker factor.
	ridgeShare, ridge = 1e-13, 1e-5 * bySlack
)

// magnitude is a positive size as a function of s: its logarithm is log + ⟨degrees, s⟩. If log is not finite, it is unknown.
type magnitude struct {
	log     float64
	degrees []float64
}

func (m magnitude) known() bool { return linalg.IsFinite(m.log) }

func (m magnitude) dimensionless() bool { return floats.Norm(m.degrees, 1) == 0 }

func (m magnitude) at(s []float64) float64 { return m.log + floats.Dot(m.degrees, s) }

// times returns m·otherᵖ.
func (m magnitude) times(other magnitude, p float64) magnitude {
	return magnitude{m.log + p*other.log, floats.AddScaledTo(slices.Clone(m.degrees), m.degrees, p, other.degrees)}
}

// plus returns m + other, with the degrees of the larger. An unknown term is left out.
func (m magnitude) plus(other magnitude) magnitude {
	if !other.known() {
		return m
	}
	if !m.known() {
		return other
	}
	if other.log > m.log {
		m, other = other, m
	}
	return magnitude{m.log + math.Log1p(math.Exp(other.log-m.log)), m.degrees}
}

// equation says that a ratio of two magnitudes is about 1, or at most that.
type equation struct {
	ratio  magnitude
	weight float64
	slack  bool // it is a bound, which has not been seen to fail
	bound  bool
	binds  bool // it comes from a constraint
}

// balance is the equations of a problem.
type balance struct {
	count     int // of the variables
	equations []equation
}

// solve returns the s that minimises the weighted sum of the equations' absolute residuals, by reweighted least
// squares from zero. Unlike a mean, that ignores an outlier, and stays where it is between two equations that conflict.
func (b *balance) solve(t *par.Team) []float64 {
	s := make([]float64, b.count)
	for range mostReweightings {
		if b.improve(t, s) < settledScale && !b.enforce(s) {
			break
		}
	}
	return s
}

// improve takes one reweighted step, and returns its length.
func (b *balance) improve(t *par.Team, s []float64) float64 {
	defer t.Release(t.Mark())
	normal, step := linalg.New(t, b.count, b.count), linalg.New(t, b.count, 1)
	for _, e := range b.equations {
		residual, weight := e.ratio.at(s), e.weight
		if e.slack {
			weight = bySlack
		}
		weight /= max(math.Abs(residual), 1)
		for i, degree := range e.ratio.degrees {
			if degree != 0 {
				floats.AddScaled(normal.Row(i), weight*degree, e.ratio.degrees)
				step.Data[i] -= weight * degree * residual
				t.Spend(expr.EntryFlops * float64(b.count))
			}
		}
	}
	for i := range b.count {
		normal.Set(i, i, (1+ridgeShare)*normal.At(i, i)+ridge)
	}
	inverse, _, ok := linalg.Inverse(t, normal)
	if !ok {
		return 0
	}
	step = linalg.Mul(t, inverse, step)
	floats.Add(s, step.Data)
	return linalg.MaxAbs(step)
}

// enforce gives the bounds that fail at s their full weight, and reports whether there were any.
func (b *balance) enforce(s []float64) (failed bool) {
	for i, e := range b.equations {
		if e.slack && e.ratio.at(s) > settledScale {
			b.equations[i].slack, failed = false, true
		}
	}
	return failed
}

// room returns how far s can move along a direction before the equation of some constraint gets worse.
func (b *balance) room(s, direction []float64) float64 {
	room := math.Inf(1)
	for _, e := range b.equations {
		residual, slope := e.ratio.at(s), floats.Dot(e.ratio.degrees, direction)
		if e.binds && (slope > 0 || (slope < 0 && !e.bound)) {
			room = min(room, max(-residual/slope, 0))
		}
	}
	return room
}
