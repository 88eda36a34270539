// Package estimate fits covariance and scatter matrices near a prior: in closed
// form for the Gaussian, and by reweighting for the other elliptical families.
package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// Likelihood names a family and its parameters.
type Likelihood = elliptic.Likelihood

// Options say what an estimate is tied to, and how the samples are centred and weighed.
type Options struct {
	covariance.Penalty
	// Prior is used as given. If it is nil, PriorName builds one from the samples: "diagonal" (the
	// default), "robust", "identity" or "constant_correlation". That is a covariance, so
	// Student-t and Kotz first multiply it by the number that fits their likelihood best.
	Prior     mat.Matrix
	PriorName string
	// ScalePrior treats a given Prior as such a covariance.
	ScalePrior bool
	// RepairPrior accepts samples whose named prior is singular: a constant column
	// gets the mean variance of the others.
	RepairPrior bool
	// Location is the samples' centre. If it is nil, LocationName chooses: "mean", "median" or, for
	// Student-t, "joint". The default is "joint" for Student-t, "median" for Tyler, and else "mean".
	Location     []float64
	LocationName string
	// Weights has one entry a sample; nil weighs them equally.
	Weights []float64
}

// Estimate is a fitted scatter matrix, with what else the fit used or found.
type Estimate struct {
	Scatter  *mat.SymDense
	Location []float64
	Prior    *mat.SymDense // nil for an estimator without one
	Nu       float64       // Student-t's degrees of freedom, or 0
	Dropped  int           // the rows left out for being zero after centring
	Info     solve.Info
}

// fit is a likelihood set up for its samples, and then for a prior.
type fit struct {
	*summary
	likelihood Likelihood // with the latest ν, if that is estimated
	estimateNu bool
	traits     elliptic.Traits
	rule       covariance.Rule

	// Matrices are held in matrixUnits. These are the frame's, unless the family ignores scale.
	matrixUnits []float64
	prior       spd.Point
	givenPrior  linalg.Mat // in the caller's units, if it is used as given
}

// firstNu starts the search for ν.
const firstNu = 8

func newFit(t *par.Team, source data.Samples, l Likelihood, o Options, first Likelihood) (*fit, error) {
	f := &fit{likelihood: l}
	f.likelihood.Nu = cmp.Or(l.Nu, firstNu)
	family, err := elliptic.New(f.likelihood, source.Dim())
	if err != nil {
		return nil, err
	}
	f.traits = family.Traits()
	f.estimateNu = f.traits.Nu > 0 && l.Nu == 0
	if f.rule, err = covariance.NewRule(o.Penalty, source.Dim()); err != nil {
		return nil, err
	}
	if o.Linear && !f.traits.Quadratic {
		return nil, fault.New(fault.Input, "method", `is "linear", which only the Gaussian offers; leave it out for family %q`, l.Family)
	}
	centre := cmp.Or(o.LocationName, f.traits.Location)
	if centre == "joint" && f.traits.Location != "joint" && o.Location == nil {
		return nil, fault.New(fault.Input, "location", `is "joint", which only Student-t offers; give a vector, a number, "mean" or "median"`)
	}
	if f.summary, err = summarize(t, source, o.Location, centre, f.traits, first); err != nil {
		return nil, err
	}
	f.matrixUnits = f.units
	return f, nil
}

// exists checks what the rank, and the weight at the centre, say about a minimiser.
func (f *fit) exists() error {
	if f.rows == 0 {
		return fault.New(fault.NoSolution, "X", "has no row that differs from the location; give more samples or another location")
	}
	least, ok := f.rule.Admits(f.rank, f.traits.Low)
	if !ok {
		return fault.New(fault.NoSolution, "X", "%s; beta must exceed %.6g", f.singular(), least)
	}
	if f.rule.DivergencePenalty() && !f.drops && !f.joint && !f.estimateNu && f.zeros > 0 {
		if least := 2 - 2*f.traits.High*(1-f.zeros)/float64(f.dim()); f.rule.Level <= least {
			return fault.New(fault.NoSolution, "X", "has %.3g%% of its rows at the location; beta must exceed %.6g", 100*f.zeros, least)
		}
	}
	return nil
}

// solve returns the estimate in the caller's units, and the location's offset in the frame.
func (f *fit) solve(t *par.Team, s *solve.Settings) (solve.Result, error) {
	if err := f.exists(); err != nil {
		return solve.Result{}, err
	}
	if !f.traits.Quadratic {
		return f.reweight(t, s)
	}
	p := spd.SemidefinitePencil(t, f.prior, f.cov, f.rank)
	if !covariance.InRange(p) {
		return solve.Result{}, covariance.ErrRange("prior")
	}
	x, u := f.rule.Apply(t, f.cov, p)
	if !covariance.Sound(t, x, u, f.prior.Condition(t)) {
		return solve.Result{}, fault.New(fault.NoSolution, "X", "%s", f.rule.TooLoose())
	}
	info := solve.Info{Method: "closed_form", Objective: f.rule.GaussValue(u, p.Eigenvalues(t)) + f.prior.LogDet() + f.logUnits()}
	if f.rule.DivergencePenalty() {
		for i, v := range u {
			info.Residual = math.Hypot(info.Residual, 1-math.Exp(p.Logs[i]-v)+f.rule.Level*spectral.SDivSlope(v))
		}
	}
	return solve.Result{X: linalg.Rescaled(t, x, f.units), Info: info}, nil
}

// keep copies a result to the heap.
func keep(t *par.Team, m linalg.Mat) *mat.SymDense {
	data := t.Keep(m.Rows * m.Rows)
	linalg.Copy(t, linalg.View(data, m.Rows, m.Rows, m.Rows), m)
	return mat.NewSymDense(m.Rows, data)
}

func (f *fit) report(t *par.Team, result solve.Result) (*Estimate, error) {
	if !covariance.Representable(result.X) {
		return nil, covariance.ErrRange("X")
	}
	e := &Estimate{Scatter: keep(t, result.X), Location: t.Keep(f.dim()), Dropped: f.dropped, Info: result.Info}
	copy(e.Location, f.Center)
	for j, offset := range result.Extra {
		e.Location[j] += offset * f.units[j]
	}
	if f.traits.Nu > 0 {
		e.Nu = f.likelihood.Nu
	}
	if f.givenPrior.Rows > 0 {
		e.Prior = keep(t, f.givenPrior)
	} else if f.prior.Dim() > 0 {
		e.Prior = keep(t, linalg.Rescaled(t, f.prior.X, f.matrixUnits))
	}
	return e, nil
}

// Optlik minimises the family's mean deviance, up to a constant, under the options' penalty.
// The source has applied o.Weights, and taken the logarithms for the log-normal family.
func Optlik(t *par.Team, source data.Samples, l Likelihood, o Options, s *solve.Settings) (*Estimate, error) {
	s, err := solve.Checked(s)
	if err != nil {
		return nil, err
	}
	f, err := newFit(t, source, l, o, elliptic.Gauss)
	if err != nil {
		return nil, err
	}
	if err := f.usePrior(t, o); err != nil {
		return nil, err
	}
	result, err := f.solve(t, s)
	if err != nil {
		return nil, err
	}
	return f.report(t, result)
}

// Scores sets dst to Optlik's optimal value for each prior, and reports the worst solve.
func Scores(t *par.Team, dst []float64, source data.Samples, priors spd.Stack, l Likelihood, o Options, s *solve.Settings) (solve.Info, error) {
	s, err := solve.Checked(s)
	if err = cmp.Or(err, spd.CheckSized("priors", priors, len(dst), source.Dim())); err != nil {
		return solve.Info{}, err
	}
	f, err := newFit(t, source, l, o, elliptic.Gauss)
	if err != nil {
		return solve.Info{}, err
	}
	var worst solve.Info
	for i := range dst {
		mark, candidate := t.Mark(), *f
		prior, err := spd.Definite(t, "priors", priors, i)
		if err == nil {
			err = candidate.useGiven(t, prior.X)
		}
		if err != nil {
			return worst, err
		}
		result, err := candidate.solve(t, s)
		if err != nil {
			return worst, err
		}
		dst[i] = result.Info.Objective
		total := worst.Objective + dst[i]
		status, residual := max(worst.Status, result.Info.Status), max(worst.Residual, result.Info.Residual)
		if i == 0 || result.Info.Iterations > worst.Iterations {
			worst = result.Info
		}
		worst.Status, worst.Residual, worst.Objective = status, residual, total
		t.Release(mark)
	}
	return worst, nil
}
