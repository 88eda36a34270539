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
	// A solve that crawls is sent ahead by stride in the logarithms of its eigenvalues, and is
	// then given settlingSteps to mend the rest. Past a gap of widestGap, rounding hides the objective's fall.
	stride, settlingSteps, leastStrides, widestGap = 2.0, 20, 2, 20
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
	pencil := spd.NewPencil(t, start, x)
	cut, _ := gapIn(pencil.Logs)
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
	return err == nil && (fallsShort(0, cut, -1) || fallsShort(cut, p.Dim, 1) || fallsShort(0, p.Dim, -1))
}

// gapIn returns the widest gap in ascending logarithms and the count below it, or 0 and all if none reaches leastGap.
func gapIn(logs []float64) (cut int, gap float64) {
	cut = len(logs)
	for k := 1; k < len(logs); k++ {
		if width := logs[k] - logs[k-1]; width >= leastGap && width > gap {
			cut, gap = k, width
		}
	}
	return cut, gap
}

// crawlsToInfinity reports whether a solve that has run out of iterations is on the way to an infimum at a singular
// matrix, which it nears only like 1/k.
func (f *fit) crawlsToInfinity(t *par.Team, p solve.Problem, start linalg.Mat, result solve.Result) bool {
	defer t.Release(t.Mark())
	nu := f.law.Nu
	defer func() { f.law.Nu = nu }() // steps move it
	origin, ok := spd.NewPoint(t, start)
	return ok && (f.keepsFalling(t, p, origin, result, -stride, 0) || f.keepsFalling(t, p, origin, result, 0, stride))
}

// keepsFalling sends a result ahead, again and again, by shifts of the logarithms below and above
// their widest gap. It reports whether the objective never rises, and the solve never turns back.
func (f *fit) keepsFalling(t *par.Team, p solve.Problem, origin spd.Point, result solve.Result, below, above float64) bool {
	defer t.Release(t.Mark())
	s := solve.Defaults()
	s.Accelerate, s.MaxIter, s.Tol = false, settlingSteps, linalg.Epsilon
	for strides, leastWidth := 0, float64(leastGap); ; strides++ {
		x, ok := spd.NewPoint(t, inUnits(t, result.X, f.matrixUnits))
		if !ok {
			return false
		}
		pencil := spd.NewPencil(t, origin, x)
		cut, gap := gapIn(pencil.Logs)
		if gap < leastWidth {
			return false
		}
		if gap > widestGap && strides >= leastStrides {
			return true
		}
		u := slices.Clone(pencil.Logs)
		floats.AddConst(below, u[:cut])
		floats.AddConst(above, u[cut:])
		s.Start = linalg.Rescaled(t, pencil.Matrix(t, u), f.matrixUnits).Dense()
		if p.StartExtra != nil {
			p.StartExtra = result.Extra
		}
		further, err := solve.Run(t, s, p)
		if err != nil {
			return strides >= leastStrides
		}
		noise := leastRise * linalg.Epsilon * (x.Condition(t) + math.Abs(result.Info.Objective))
		if further.Info.Objective > result.Info.Objective+noise {
			return false
		}
		result, leastWidth = further, gap+stride/2
	}
}
