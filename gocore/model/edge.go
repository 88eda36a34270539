package model

import (
	"errors"
	"math"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// An objective that levels off toward a singular or infinite matrix meets any
// tolerance on the way there. Such a result is told from a minimiser by the way
// back toward the model's own matrices: the objective is flat at first, and rises later.
const (
	remoteRatio = 1e3 // of the eigenvalues that may have run off, to the model's own
	firstStride = 2   // of their logarithms, over which a minimiser shows its curvature
	finestTol   = 1e-13
	// Over that stride, an objective is flat if it changes by less than flatSlopes times its gradient's norm,
	// or where that need not vanish, flatTolerances times the tolerance.
	flatSlopes, flatTolerances = 50, 100
	// A rise counts if it is visibleRatio times that change, and a fall if it is also visibleShare of the objective's size.
	visibleRatio, visibleShare = 10, 1e-6
	// longStride is how far the way is searched for a lower value, and followed outward to see whether a constraint ends it.
	longStride = 20
)

// edge is where an objective is flat.
type edge string

const (
	noEdge   edge = ""
	singular edge = "a singular"
	infinite edge = "an infinite"
	plateau  edge = "plateau" // flat, but lower on the way back
)

// checkAttained judges a result that has converged, and amends its report. Where the edge
// of the cone is an answer that a user may want, as in low-rank regression, it is no error.
func (p *planner) checkAttained(t *par.Team, job descent.Job, x linalg.Mat, info *solve.Info) error {
	if !info.Converged() || p.outcome == byConic || p.confined() {
		return nil
	}
	toward := p.levelsOff(t, job.Typical, x, max(job.Settings.Tol, info.Residual))
	if toward == plateau {
		solve.Review(info, solve.Step{NoGain: true})
	}
	if toward == noEdge || toward == plateau {
		return nil
	}
	// The solve may have stopped short of a minimiser. An error needs firmer grounds than a flag.
	allowed, tol := job.Factored || len(p.constraints) > 0, finestTol
	if allowed {
		tol = solve.Defaults().Tol
	}
	if job.Settings.Tol > tol {
		again := newPlanner(p.Problem, true)
		finer, err := again.general()(t, job.Inner(x, tol))
		switch {
		case err == nil && again.levelsOff(t, job.Typical, finer.X, max(tol, finer.Info.Residual)) != toward:
			return nil
		case err != nil && !errors.Is(err, fault.NoSolution):
			return err
		}
	}
	if allowed {
		info.Flags |= map[edge]api.Flags{singular: solve.AtSingular, infinite: solve.AtInfinite}[toward]
		return nil
	}
	return fault.New(fault.NoSolution, "", "the problem has no minimiser, as far as rounding can tell: its objective levels off "+
		"at %.6g as X tends to %s matrix; strengthen the regulariser or add a constraint", info.Objective, toward)
}

// levelsOff names the edge toward which the objective is flat at the matrix, if any.
func (p *planner) levelsOff(t *par.Team, home spd.Point, matrix linalg.Mat, tol float64) edge {
	defer t.Release(t.Mark())
	x, _ := spd.NewPoint(t, matrix)
	if !remote(t, x, home) {
		return noEdge
	}
	s, v := spd.NewPencil(t, home, x), p.program.slope(t, x)
	slope := x.WhitenGradient(t, v.Gradient)
	value := p.program.valueAt
	if p.outcome == byMultipliers && len(p.constraints) > 0 { // a variable may bear on the objective only through them
		value = func(t *par.Team, y spd.Point) float64 { return p.whole.Smoothed(t, y, 1).F }
	}
	here := value(t, x)
	for _, side := range []float64{-1, 1} {
		from, gap := widestGap(s.Logs, side)
		if from < math.Log(remoteRatio) {
			continue
		}
		moved := func(back float64) (spd.Point, bool) {
			logs := t.Raw(len(s.Logs))
			for i, u := range s.Logs {
				if logs[i] = u; side*u >= from {
					logs[i] -= side * back
				}
			}
			return spd.NewPoint(t, s.Matrix(t, logs))
		}
		rise := func(back float64) float64 {
			if y, ok := moved(back); ok {
				return value(t, y) - here
			}
			return math.NaN()
		}
		near, far := math.Abs(rise(firstStride)), rise(from)
		flat := 2 * v.Noise
		if p.program.roughness == smooth && len(p.constraints) == 0 {
			flat += flatSlopes * linalg.Norm(slope)
		} else { // the gradient need not vanish
			flat += flatTolerances * tol * max(v.Size, far)
		}
		if !(near <= flat) {
			continue
		}
		visible := visibleRatio * max(near, v.Noise)
		for back := gap; back > max(gap-longStride, firstStride) && len(p.constraints) == 0 && p.Certificate().GlobalOptimum; back -= firstStride {
			if rise(back) < -max(visible, flat, visibleShare*v.Size) {
				return plateau
			}
		}
		if !(far > visible) {
			continue
		}
		if y, ok := moved(-longStride); ok && p.excess(t, y) > max(visibleRatio*p.excess(t, x), visibleShare) {
			continue
		}
		if side < 0 {
			return singular
		}
		return infinite
	}
	return noEdge
}

// widestGap looks along the ascending logs from zero toward one side, and returns the far end and the width of their widest gap.
func widestGap(logs []float64, side float64) (from, gap float64) {
	last := 0.0
	for i, u := range logs {
		if side < 0 {
			u = -logs[len(logs)-1-i]
		}
		if u-last > gap {
			from, gap = u, u-last
		}
		last = max(last, u)
	}
	return from, gap
}

// excess returns the largest relative violation of a constraint at x.
func (p *planner) excess(t *par.Team, x spd.Point) float64 { return p.hinges().Excess(t, x) }

// hinges returns a program that has the constraints.
func (p *planner) hinges() *program {
	if p.bounds == nil {
		p.bounds = newProgram(Constant(0), p.constraints...)
		p.bounds.variables = p.program.variables
	}
	return p.bounds
}
