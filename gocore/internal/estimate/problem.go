// Package estimate fits covariance and scatter matrices near a prior: in closed
// form for the Gaussian, and by reweighting for the other elliptical families.
package estimate

import (
	"cmp"
	"slices"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Likelihood names a family and its parameters.
type Likelihood = elliptic.Likelihood

// Options say what an estimate is tied to, and how the samples are centred and weighed.
// gocore.EstimateOptions describes them.
type Options struct {
	shrink.Penalty
	Prior        mat.Matrix
	PriorName    string
	ScalePrior   bool
	RepairPrior  bool // a named prior that is singular is shrunk toward its diagonal
	LimitRepeats bool // also where the caller has stated the whole problem
	Location     []float64
	LocationName string
	Weights      []float64
	OmitConstant bool
	OmitMissing  bool
	QuickPath    bool
	Complex      bool
	Conjugate    bool
}

// Lenient returns options that take any samples, as an estimator must whose user has not looked at them.
func (o Options) Lenient() Options {
	o.RepairPrior, o.LimitRepeats = true, true
	o.OmitConstant = o.OmitConstant || o.Prior == nil
	return o
}

// Entries says how to load the samples.
func (o Options) Entries() data.Entries {
	switch {
	case o.Complex:
		return data.Pairs
	case o.OmitMissing:
		return data.WithGaps
	}
	return data.Reals
}

// Estimate is a fitted scatter matrix, with what else the fit used or found.
type Estimate struct {
	Scatter  *mat.SymDense
	Location []float64
	Prior    *mat.SymDense // nil for an estimator without one
	Nu       float64       // Student-t's degrees of freedom, or 0
	Dropped  int           // the rows left out for being zero after centring
	Info     solve.Info
	Omitted  []int // the constant and the unknown columns, which took no part in the fit
}

// firstNu starts the search for ν.
const firstNu = 8

// problem is a likelihood and its options, checked for some samples.
type problem struct {
	Options
	source    data.Samples
	law       data.Law // with the latest ν, if that is unknown
	traits    elliptic.Traits
	rule      shrink.Rule
	unknownNu bool
}

// newProblem drops the rows that have no entry.
func newProblem(t *par.Team, source data.Samples, l Likelihood, o Options) (problem, error) {
	p, d := problem{Options: o, source: source, law: data.Law{Likelihood: l}}, source.Dim()
	if data.HasGaps(source) {
		p.source = source.Select(t, linalg.Indices(d))
	}
	p.law.Nu = cmp.Or(l.Nu, firstNu)
	family, err := elliptic.New(p.law.Likelihood, d)
	if err != nil {
		return p, err
	}
	p.traits = family.Traits()
	p.law.Nu, p.unknownNu = p.traits.Nu, p.traits.Nu > 0 && l.Nu == 0
	p.Paired = o.Complex
	p.rule, err = shrink.NewRule(p.Penalty, d)
	if err != nil {
		return p, err
	}
	p.PriorName, p.LocationName = cmp.Or(o.PriorName, shrink.DefaultPrior), cmp.Or(o.LocationName, p.traits.Location)
	switch {
	case o.Linear && !p.traits.Quadratic:
		return p, fault.New(fault.Input, "method", `is "linear", which only the Gaussian offers; leave it out for family %q`, l.Family)
	case o.OmitMissing && !p.traits.Marginals:
		return p, data.ErrNoMarginals(l)
	case o.Location != nil:
		p.LocationName, err = "", checkLocation(o.Location, d)
	case p.LocationName == "joint" && p.traits.Location != "joint":
		return p, fault.New(fault.Input, "location", `is "joint", which only Student-t offers; give a vector, a number, "mean" or "median"`)
	case !slices.Contains([]string{"mean", "median", "joint"}, p.LocationName):
		return p, fault.New(fault.Input, "location", `is %q; give a vector, a number, "mean", "median" or, for Student-t, "joint"`, p.LocationName)
	}
	if err != nil || o.Prior != nil {
		return p, err
	}
	if p.PriorName == blendName && source.InMemory() == nil {
		return p, shrink.ErrBlendPrior
	}
	return p, shrink.CheckPriorName(p.PriorName, true)
}

func checkLocation(location []float64, d int) error {
	if len(location) != d {
		return fault.New(fault.Input, "location", "has length %d; give one number for each of the %d columns", len(location), d)
	}
	for j, x := range location {
		if !linalg.IsFinite(x) {
			return fault.At(fault.Input, "location", j, "is %g; give finite numbers", x)
		}
	}
	return nil
}

// closedForm reports whether the estimate needs no iteration.
func (p *problem) closedForm() bool { return p.traits.Quadratic && !data.HasGaps(p.source) }

// Optlik minimises the family's mean deviance, up to a constant, under the options' penalty.
// The source has applied o.Weights, and taken the logarithms for the log-normal family.
func Optlik(t *par.Team, source data.Samples, l Likelihood, o Options, s *solve.Settings) (*Estimate, error) {
	return reported(t, o.Complex, s, func(s *solve.Settings) (*Estimate, error) { return optlik(t, source, l, o, s) })
}

func optlik(t *par.Team, source data.Samples, l Likelihood, o Options, s *solve.Settings) (*Estimate, error) {
	p, err := newProblem(t, source, l, o)
	if err == nil {
		err = p.makeReal(t)
	}
	if err != nil {
		return nil, err
	}
	c := p.columns(t)
	if p.OmitMissing {
		p.source.InMemory().WarnOfGaps(t, c.Unknown, p.Entries(), -1)
	}
	omits := p.omitsConstant(c)
	p.warn(t, c, omits)
	if !omits {
		c.Varying, c.Constant = union(c.Varying, c.Constant), nil
	}
	if len(c.Varying) < source.Dim() {
		return p.estimateWithout(t, c, s)
	}
	return p.estimate(t, s)
}

// estimate solves the problem in the span of its rows where that pays, and else in full.
func (p problem) estimate(t *par.Team, s *solve.Settings) (*Estimate, error) {
	p.limitRepeats(t)
	f := newFit(t, p)
	if w, ok := f.inSpan(t, s); ok {
		if e, err := w.estimate(t, s); !errors.Is(err, errInexact) {
			return e, err
		}
	}
	if err := f.prepare(t); err != nil {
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
	if err := cmp.Or(err, spd.CheckSized("priors", priors, len(dst), source.Dim())); err != nil {
		return solve.Info{}, err
	}
	o.PriorName = ""
	p, err := newProblem(t, source, l, o)
	if err := cmp.Or(err, o.refuseComplex(), o.refuseSparse(t, source)); err != nil {
		return solve.Info{}, err
	}
	f := newFit(t, p)
	if err := f.measure(t, elliptic.Gauss); err != nil {
		return solve.Info{}, err
	}
	var tally solve.Tally
	for i := range dst {
		mark, candidate := t.Mark(), *f
		prior, err := spd.Definite(t, "priors", priors, i)
		if err == nil {
			err = candidate.useGiven(t, prior, false)
		}
		if err != nil {
			return solve.Info{}, err
		}
		result, err := candidate.solve(t, s)
		if err != nil {
			return solve.Info{}, err
		}
		dst[i] = result.Info.Objective
		tally.Add(i, result.Info)
		t.Release(mark)
	}
	tally.Worst.Objective = floats.Sum(dst)
	return tally.Worst, nil
}
