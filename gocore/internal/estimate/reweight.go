package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// byCholesky reports whether to take the convex-concave step, which needs no eigenvalues.
// It is a gradient step of length 1/(1+β/2), on a curvature of at least 1−β/2; for larger β,
// and for every other rule, the exact Gaussian step saves more iterations than it costs.
func (f *fit) byCholesky() bool {
	smooth := f.rule.DivergencePenalty() && f.rule.Level <= 1
	return !f.traits.ScaleFree() && (smooth || f.rule.Absent())
}

// reweight replaces the samples by their weighted scatter at each iterate, and solves the
// Gaussian problem for that. Where ρ is not concave it goes only part of the way.
func (f *fit) reweight(t *par.Team, s *solve.Settings) (solve.Result, error) {
	problem := solve.Problem{Method: "spectral", Dim: f.dim(), Units: f.matrixUnits, Start: f.start, Step: f.step}
	if f.byCholesky() {
		problem.Method = "cccp"
	}
	if f.joint {
		problem.StartExtra = f.offset
	}
	problem.Degenerate = errDegenerate("beta")
	if f.rule.Coercive() {
		problem.Degenerate = f.errTooLoose()
	}
	result, err := f.iterate(t, s, problem, !f.rule.Coercive())
	if data.HasGaps(f.source) { // the likelihood of observed entries is not convex
		result.Info.Flags |= solve.StationaryOnly
	}
	if err != nil || (!f.rule.Ball && !f.unknownNu) {
		return result, err
	}
	// The last step may have been taken at a trial point, and the last iterate may lie just outside the ball.
	if x, ok := spd.NewPoint(t, inUnits(t, result.X, f.matrixUnits)); ok {
		at := f.penalize(t, x)
		result.X = linalg.Rescaled(t, at.X, f.matrixUnits)
		f.viewFrom(t, at.Point, result.Extra)
	}
	return result, nil
}

// start is the Gaussian estimate for the samples' shape, at the scale that suits the family.
func (f *fit) start(t *par.Team) (linalg.Mat, error) {
	if f.traits.ScaleFree() {
		return f.prior.X, nil
	}
	shape, ok := spd.NewPoint(t, f.shape)
	if !ok || f.rank < f.dim() {
		variances := linalg.Diagonal(t, f.shape)
		for j, v := range variances {
			if !(v > 0) {
				variances[j] = 1
			}
		}
		shape, _ = spd.NewPoint(t, diagonalMatrix(t, variances))
	}
	scale := math.Exp(f.bestLogScale(t, seenFrom(t, f.startFrame(), shape), 0, 0.01))
	if f.byCholesky() {
		return linalg.Scaled(t, scale, shape.X), nil
	}
	if x, ok := shrink.Covariance(t, linalg.Scaled(t, scale, f.shape), f.rank, f.prior, f.rule); ok {
		return x, nil
	}
	return f.prior.X, nil
}

// penalized is a feasible point with the penalty there.
type penalized struct {
	spd.Point
	value    float64
	gradient linalg.Mat // whitened; empty if the objective's gradient need not vanish
}

// penalize evaluates the rule at x. An extrapolated x outside a ball is first pulled back to it.
func (f *fit) penalize(t *par.Team, x spd.Point) penalized {
	d, r := f.dim(), f.rule
	failed := penalized{Point: x, value: math.NaN()}
	switch {
	case r.Absent():
		return penalized{Point: x, gradient: linalg.New(t, d, d)}
	case r.DivergencePenalty():
		middle, ok := spd.NewPoint(t, linalg.Sum(t, 0.5, x.X, 0.5, f.prior.X))
		if !ok {
			return failed
		}
		ratio := linalg.Mul(t, middle.W, x.L)
		gradient := linalg.SymMul(t, ratio.T(), ratio)
		linalg.AddDiagonal(gradient, -1)
		linalg.Scale(gradient, r.Level/2)
		return penalized{x, r.Level * (middle.LogDet() - x.LogDet()/2 - f.prior.LogDet()/2), gradient}
	}
	p := spd.NewPencil(t, f.prior, x)
	if !shrink.InRange(p) {
		return failed
	}
	u := p.Logs
	if r.Retract(u) {
		var ok bool
		x, ok = spd.NewPoint(t, shrink.Compose(t, p, u))
		if !ok {
			return failed
		}
	}
	at := penalized{Point: x, value: r.Value(u)}
	if slopes := r.Slopes(t, u); slopes != nil {
		floats.Mul(slopes, p.Eigenvalues(t))
		at.gradient = linalg.Recompose(t, slopes, linalg.Mul(t, p.Basis(t), x.W.T()))
	}
	return at
}

// viewFrom returns the view from an iterate, after moving an unknown ν to its best value there.
func (f *fit) viewFrom(t *par.Team, x spd.Point, offset []float64) data.View {
	v := data.View{Frame: f.Frame, Whitening: x.W}
	if f.joint {
		v.Shift = offset
	}
	if f.unknownNu && !f.fixesNu() {
		f.searchNu(func(nu float64) float64 { return f.nuSlope(t, v, 0, nu) })
	}
	return v
}

// moments returns those of the samples as an iterate weighs and whitens them.
func (f *fit) moments(t *par.Team, x spd.Point, offset []float64) data.Moments {
	view := f.viewFrom(t, x, offset)
	return scatterOf(t, f.source, data.Scatter{View: view, Law: f.law, FirstMoment: f.joint}, f.traits.DropsZeros())
}

// errOverflow ends a solve that has a minimiser, but no way to it in float64.
var errOverflow = fault.New(fault.Input, "X",
	"lies so far from the prior that its likelihood overflows; give a prior nearer the data, loosen the tie to it, or lower kappa")

func (f *fit) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	at := f.penalize(t, x.Point)
	m := f.moments(t, at.Point, x.Extra)
	scatter, drift := m.Split(t) // both whitened
	f.makeCircular(t, scatter)
	failed := solve.Step{Residual: math.NaN()}
	if math.IsNaN(at.value) {
		return failed, nil
	}
	if !linalg.Finite(scatter) {
		if f.rule.Coercive() {
			return failed, errOverflow
		}
		return failed, nil
	}
	logDet, condition := at.LogDet(), solve.PivotCondition(at.Point)
	step := solve.Step{Objective: m.Rho + logDet + f.logUnits() + at.value}
	step.Noise = 16 * linalg.Epsilon * (math.Abs(m.Rho) + math.Abs(logDet))
	if !f.rule.Ball {
		step.Noise += 16 * linalg.Epsilon * f.rule.Level * (condition + math.Abs(logDet))
	}
	if f.unknownNu {
		step.Objective += elliptic.NuTerm(float64(f.length()), f.law.Nu)
		step.Noise += 2000 * linalg.Epsilon
	}
	if at.gradient.Rows > 0 {
		gradient := linalg.Sum(t, 1, at.gradient, -1, scatter)
		linalg.AddDiagonal(gradient, 1)
		step.Residual = linalg.Norm(gradient)
		if f.joint {
			step.Residual = math.Hypot(step.Residual, 2*floats.Norm(drift, 2))
		}
		// A huge β magnifies the rounding of the iterate itself.
		step.Floor = condition < ampleCondition && step.Residual < 2*linalg.Epsilon*f.rule.Level*condition
	}
	if f.joint {
		recenter(t, scatter, drift, m.Weight)
		f.makeCircular(t, scatter)
		step.ExtraChange, step.NextExtra = drift, linalg.Mul(t, linalg.RowVector(drift), at.L.T()).Data
		floats.Add(step.NextExtra, x.Extra)
	}
	if !f.advance(t, &step, x.Point, at, scatter) {
		return failed, nil
	}
	if at.gradient.Rows == 0 {
		step.Residual = math.Hypot(stepLength(t, step.Change), floats.Norm(step.ExtraChange, 2))
	}
	return step, nil
}

// advance sets the step's Next and Change from the whitened weighted scatter.
func (f *fit) advance(t *par.Team, step *solve.Step, x spd.Point, at penalized, scatter linalg.Mat) bool {
	var target linalg.Mat // Next, whitened
	// From far above the solution, where the scatter's diagonal is at least ½, the first form cancels.
	const farAbove = 1e-6
	if f.byCholesky() && (f.rule.Absent() || floats.Min(linalg.Diagonal(t, scatter)) > farAbove) { // [S + β·Σ(Σ+P)⁻¹P]/(1+β/2)
		half := f.rule.Level / 2
		target = linalg.Sum(t, 1/(1+half), scatter, -1/(1+half), at.gradient)
		linalg.AddDiagonal(target, half/(1+half))
	} else {
		p := spd.SemidefinitePencil(t, f.prior, at.Color(t, scatter), f.rank)
		if !shrink.InRange(p) {
			return false
		}
		u := t.Raw(f.dim())
		f.rule.Solve(t, u, p.Eigenvalues(t))
		if f.traits.ScaleFree() { // only the rule holds the scale, which would crawl
			f.rule.Recenter(t, u)
		}
		step.Next = shrink.Compose(t, p, u)
		target = x.Whiten(t, step.Next)
	}
	if !linalg.Finite(target) {
		return false
	}
	if f.traits.Share < 1 {
		values, vectors := linalg.Eigen(t, target)
		for i, v := range values {
			values[i] = math.Pow(max(v, linalg.Epsilon*values[len(values)-1]), f.traits.Share)
		}
		target, step.Next = linalg.Recompose(t, values, vectors), linalg.Mat{}
	}
	if step.Next.Rows == 0 {
		step.Next = x.Color(t, target)
	}
	linalg.AddDiagonal(target, -1)
	step.Change = target
	return true
}

// stepLength returns ‖log(I + change)‖.
func stepLength(t *par.Team, change linalg.Mat) float64 {
	if norm := linalg.Norm(change); norm < 1e-4 {
		return norm
	}
	values := linalg.Eigenvalues(t, change)
	for i, v := range values {
		values[i] = max(1+v, linalg.Epsilon)
	}
	kernel.Log(values, values)
	return floats.Norm(values, 2)
}
