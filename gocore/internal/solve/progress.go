package solve

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/spd"
)

// This file holds the rules by which every solver tells progress from a stall, and a slow solve from a divergent one.

const (
	// A residual has fallen if it is below this share of the least so far.
	progressShare = 0.9
	// An objective has fallen if it is below the lowest so far by this many times its noise.
	noiseMargin = 4
	// shortStall idle steps end a solve whose residual is below its likely noise, and longStall
	// steps one whose residual is merely within the bound on that noise.
	shortStall, longStall = 8, 48
)

// Progress counts the steps since a solve last gained anything.
type Progress struct {
	Idle          int
	lowest, least float64 // the objective and the residual when one of them last fell
}

// NewProgress returns the progress of a solve that has not begun.
func NewProgress() Progress { return Progress{lowest: math.Inf(1), least: math.Inf(1)} }

// Observe records an iterate that took some steps to reach. With infinite noise in the objective, only the residual counts.
func (p *Progress) Observe(steps int, residual, objective, noise float64) {
	p.Idle += steps
	if objective < p.lowest-noiseMargin*noise || residual < progressShare*p.least {
		p.lowest, p.least, p.Idle = min(p.lowest, objective), min(p.least, residual), 0
	}
}

// Stalled reports whether the solve has been idle for too long, given the likely rounding
// error of its residual and a bound on that error. Either is 0 if it is not known.
func (p *Progress) Stalled(residual, noise, bound float64) bool {
	return (p.Idle > shortStall && residual < noise) || (p.Idle >= longStall && residual <= bound)
}

// Reach says how far an iterate has moved toward the edge of the cone.
type Reach int

// The reaches, from near to far.
const (
	Near       Reach = iota
	Remote           // further than a solve that converges slowly would go
	Extreme          // so far that rounding hides the way on
	Degenerate       // singular, or about to overflow
)

// reaches gives the growth of a variance, and the condition number, from which each reach begins.
var reaches = [...]struct{ growth, condition float64 }{
	Remote:     {1e6, 1e12},
	Extreme:    {1e30, 1e12},
	Degenerate: {1e155, 1 / (8 * linalg.Epsilon)},
}

// Origin is the point from which an iterate's reach is measured.
type Origin struct {
	variances []float64
	condition float64
	// Shrinks allows variances and eigenvalues to vanish, for a problem whose solution may be singular.
	Shrinks bool
}

// OriginAt returns the origin at a point, which it does not keep.
func OriginAt(x spd.Point) Origin {
	o := Origin{variances: make([]float64, x.Dim()), condition: PivotCondition(x)}
	for i := range o.variances {
		o.variances[i] = x.X.At(i, i)
	}
	return o
}

// Growth returns the largest factor by which a variance or the condition number has changed, in O(d).
func (o Origin) Growth(x spd.Point) float64 {
	up, down, condition := 1.0, 1.0, PivotCondition(x)
	for i, variance := range o.variances {
		up = max(up, x.X.At(i, i)/variance)
		down = max(down, variance/x.X.At(i, i))
	}
	if o.Shrinks {
		return up
	}
	return max(up, down, condition/o.condition)
}

// Reach classes an iterate, in O(d).
func (o Origin) Reach(x spd.Point) Reach {
	growth, condition := o.Growth(x), PivotCondition(x)
	if o.Shrinks && condition <= reaches[Degenerate].condition {
		condition = 1
	}
	for reach := Degenerate; reach > Near; reach-- {
		if growth > reaches[reach].growth || condition > reaches[reach].condition {
			return reach
		}
	}
	return Near
}

// PivotCondition is the part of the scaled condition number that the pivots show.
func PivotCondition(p spd.Point) (sum float64) {
	for j := range p.Dim() {
		sum += p.W.At(j, j) * p.X.At(j, j) * p.W.At(j, j)
	}
	return sum
}
