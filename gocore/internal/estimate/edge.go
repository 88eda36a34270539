package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// If a subspace holds exactly as many samples as a solution can bear, the objective is bounded below,
// but nears its infimum only as Σ becomes singular. The gradient vanishes on the way, so a small
// residual proves nothing. What does is that the objective rises beyond the result.

const (
	// leastRise is the multiple of the residual by which the objective must rise over a step of length one.
	// On the way to an infimum, slope and curvature are both of the size of the residual.
	leastRise = 30
	// leastGap, between logarithms of eigenvalues, tells a vanishing variance from a solution that is not unique.
	leastGap = 2
	// decisiveResidual is small enough for that test to pass at every proper minimum.
	decisiveResidual = 1e-10
)

// atInfinity reports whether a result with a small residual lies on the way to an infimum at a singular
// matrix. start is the solver's own first iterate.
func (f *fit) atInfinity(t *par.Team, p solve.Problem, start linalg.Mat, result solve.Result) bool {
	defer t.Release(t.Mark())
	nu := f.law.Nu
	defer func() { f.law.Nu = nu }() // steps move it
	origin, ok := spd.NewPoint(t, start)
	if !ok || !f.isLevel(t, p, origin, result) {
		return false
	}
	if result.Info.Residual <= decisiveResidual || result.Info.Status == solve.RoundingFloor {
		return true
	}
	s := solve.Defaults()
	s.Start, s.Tol = result.X.Dense(), decisiveResidual
	if p.StartExtra != nil {
		p.StartExtra = result.Extra
	}
	further, err := solve.Run(t, s, p)
	return err != nil || f.isLevel(t, p, origin, further)
}

// uncertainty is the size of the slope that a result may be left with.
func (f *fit) uncertainty(result solve.Result) float64 {
	return max(result.Info.Residual, f.source.Epsilon(), decisiveResidual)
}

// isLevel reports whether the objective fails to rise where the iteration was heading. That is to shrink
// the directions below the widest gap in the result's eigenvalues against the start, to stretch
// those above, or to shrink all.
func (f *fit) isLevel(t *par.Team, p solve.Problem, start spd.Point, result solve.Result) bool {
	x, ok := spd.NewPoint(t, inUnits(t, result.X, f.matrixUnits))
	if !ok {
		return false
	}
	here, err := p.Step(t, solve.Iterate{Point: x, Extra: result.Extra})
	pencil, cut := spd.NewPencil(t, start, x), 1
	for k := 2; k < p.Dim; k++ {
		if pencil.Logs[k]-pencil.Logs[k-1] > pencil.Logs[cut]-pencil.Logs[cut-1] {
			cut = k
		}
	}
	level := here.Objective + leastRise*f.uncertainty(result) + here.Noise + linalg.Epsilon*x.Condition(t)
	fallsShort := func(lo, hi int, shift float64) bool {
		if lo == hi || (hi-lo == p.Dim && f.traits.ScaleFree()) {
			return false
		}
		defer t.Release(t.Mark())
		u := slices.Clone(pencil.Logs)
		floats.AddConst(shift, u[lo:hi])
		beyond, ok := spd.NewPoint(t, pencil.Matrix(t, u))
		if !ok {
			return false
		}
		there, err := p.Step(t, solve.Iterate{Point: beyond, Extra: result.Extra})
		return err == nil && !math.IsNaN(there.Residual) && there.Objective < level
	}
	if cut < p.Dim && pencil.Logs[cut]-pencil.Logs[cut-1] < leastGap {
		cut = p.Dim
	}
	return err == nil && (fallsShort(0, cut, -1) || fallsShort(cut, p.Dim, 1) || fallsShort(0, p.Dim, -1))
}
