package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Likelihood names a family and its parameters.
type Likelihood struct {
	Family      string  // "gauss" (the default), "t", "tyler", "kotz" or "lognormal"
	Nu          float64 // Student-t's degrees of freedom; 0 asks for an estimate
	A, B, Kappa float64 // Kotz's; zeros stand for d/2, 2 and 1
}

func (l Likelihood) build(d int) (elliptic.Family, error) {
	if l.closedForm() {
		l = gaussian
	}
	return elliptic.New(l.Family, d, elliptic.Parameters{Nu: l.Nu, A: l.A, B: l.B, Kappa: l.Kappa})
}

func (l Likelihood) closedForm() bool {
	return l.Family == "" || l.Family == "gauss" || l.Family == "lognormal"
}

// Options say what an estimate is tied to, and how the samples are centred and weighed.
type Options struct {
	Penalty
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

// Load returns the source of a family for samples in memory.
func Load(t *par.Team, x mat.Matrix, l Likelihood, weights []float64) (*Samples, error) {
	table, err := TableOf("X", x)
	if err == nil && l.Family == "lognormal" {
		table, err = table.logarithms(t)
	}
	if err == nil && weights != nil {
		weights, err = spd.Weights(t, weights, table.Rows, "sample", 0)
		t.Spend(64 * float64(table.Rows))
	}
	if err != nil {
		return nil, err
	}
	return NewSamples(t, table, weights)
}

// fit is a likelihood set up for its samples, and then for a prior.
type fit struct {
	*summary
	likelihood Likelihood // with the latest ν, if that is estimated
	estimateNu bool
	traits     elliptic.Traits
	rule       Rule

	// Matrices are held in matrixUnits. These are the frame's, unless the family ignores scale.
	matrixUnits []float64
	prior       spd.Point
	givenPrior  linalg.Mat // in the caller's units, if it is used as given
}

// firstNu starts the search for ν.
const firstNu = 8

func newFit(t *par.Team, source Source, l Likelihood, o Options, first Likelihood) (*fit, error) {
	f := &fit{likelihood: l, estimateNu: l.Family == "t" && l.Nu == 0}
	if f.estimateNu {
		f.likelihood.Nu = firstNu
	}
	family, err := f.likelihood.build(source.Dim())
	if err != nil {
		return nil, err
	}
	f.traits = family.Traits()
	if f.rule, err = NewRule(o.Penalty, source.Dim()); err != nil {
		return nil, err
	}
	if o.Linear && !l.closedForm() {
		return nil, fault.New(fault.Input, "method", `is "linear", which only the Gaussian offers; leave it out for family %q`, l.Family)
	}
	centre := cmp.Or(o.LocationName, map[string]string{"t": "joint", "tyler": "median"}[l.Family], "mean")
	if centre == "joint" && l.Family != "t" && o.Location == nil {
		return nil, fault.New(fault.Input, "location", `is "joint", which only Student-t offers; give a vector, a number, "mean" or "median"`)
	}
	if f.summary, err = summarize(t, source, o.Location, centre, f.traits, first); err != nil {
		return nil, err
	}
	f.matrixUnits = f.units
	return f, nil
}

func (f *fit) scaleFree() bool { return f.traits.Low == f.traits.High }

// usePrior sets the prior that the options give or name.
func (f *fit) usePrior(t *par.Team, o Options) error {
	about := frame{f.center, f.scale, f.offset}
	if o.Prior != nil {
		given, err := spd.DefiniteOf(t, "prior", o.Prior, f.dim())
		if err == nil {
			err = f.useGiven(t, given.X)
		}
		if err != nil || !o.ScalePrior {
			return err
		}
	} else {
		recipe := priorRecipe{name: cmp.Or(o.PriorName, "diagonal"), units: f.units, repair: o.RepairPrior}
		cov, err := f.cov, checkPriorName(recipe.name, true)
		if recipe.name == "robust" {
			var medians []float64
			if cov, medians, err = f.robustCovariance(t); f.joint {
				about = frame{medians, f.scale, f.shift}
			}
		}
		if err == nil {
			f.prior, err = recipe.build(t, cov, func(format string, values ...any) error {
				return fault.New(fault.NotPositiveDefinite, "X", format, values...)
			})
		}
		if err != nil {
			return err
		}
	}
	if !f.likelihood.closedForm() && !f.scaleFree() {
		f.prior, f.givenPrior = scaledPoint(t, f.prior, f.bestScale(t, about, f.prior)), linalg.Mat{}
	}
	return nil
}

func (f *fit) useGiven(t *par.Team, prior linalg.Mat) error {
	d, logRatio := f.dim(), 0.0
	for j := range d {
		deviation := math.Sqrt(prior.At(j, j))
		if f.cov.At(j, j) == 0 { // any unit serves a constant channel
			f.units[j] = powerOfTwo(deviation)
			f.scale[j] = 1 / f.units[j]
		}
		logRatio += (math.Log(deviation) - math.Log(f.units[j])) / float64(d)
	}
	if f.scaleFree() {
		f.relativeUnits(t, logRatio)
	}
	var ok bool
	if f.prior, ok = spd.NewPoint(t, inUnits(t, prior, f.matrixUnits)); !ok || !representable(f.prior.X) {
		return fault.New(fault.Input, "prior", "differs from the samples' covariance by more than the range of float64; give it in the samples' units")
	}
	f.givenPrior = prior
	return nil
}

// inUnits returns the matrix of entries m[i,j]/(units[i]·units[j]).
func inUnits(t *par.Team, m linalg.Mat, units []float64) linalg.Mat {
	inverses := t.Raw(len(units))
	for j, unit := range units {
		inverses[j] = 1 / unit
	}
	return linalg.Rescaled(t, m, inverses)
}

// relativeUnits holds matrices in the frame's units times about exp(logRatio).
func (f *fit) relativeUnits(t *par.Team, logRatio float64) {
	f.matrixUnits = t.Raw(f.dim())
	for j, unit := range f.units {
		f.matrixUnits[j] = math.Ldexp(unit, int(math.Round(logRatio/math.Ln2)))
	}
}

// exists checks what the rank, and the weight at the centre, say about a minimiser.
func (f *fit) exists() error {
	if f.rows == 0 {
		return fault.New(fault.NoSolution, "X", "has no row that differs from the location; give more samples or another location")
	}
	least, ok := f.rule.admits(f.rank, f.traits.Low)
	if !ok {
		return fault.New(fault.NoSolution, "X", "%s; beta must exceed %.6g", f.singular(), least)
	}
	if f.rule.divergencePenalty() && !f.drops && !f.joint && !f.estimateNu && f.zeros > 0 {
		if least := 2 - 2*f.traits.High*(1-f.zeros)/float64(f.dim()); f.rule.level <= least {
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
	if !f.likelihood.closedForm() {
		return f.reweight(t, s)
	}
	p, ok := newPencil(t, f.cov, f.rank, f.prior)
	if !ok {
		return solve.Result{}, errRange("prior")
	}
	x, u := p.shrink(t, f.rule)
	if !sound(t, x, u, f.prior.Condition(t)) {
		return solve.Result{}, fault.New(fault.NoSolution, "X", "%s", f.rule.tooLoose())
	}
	info := solve.Info{Method: "closed_form", Objective: f.rule.gaussValue(u, p.values) + f.prior.LogDet() + f.logUnits()}
	if f.rule.divergencePenalty() {
		for i, v := range u {
			info.Residual = math.Hypot(info.Residual, 1-p.values[i]*math.Exp(-v)+f.rule.level/2*math.Tanh(v/2))
		}
	}
	return solve.Result{X: linalg.Rescaled(t, x, f.units), Info: info}, nil
}

func (r Rule) tooLoose() string {
	if r.ball {
		return "gives an estimate that is singular to rounding; choose a smaller radius, or a prior nearer the data"
	}
	return "gives an estimate that is singular to rounding; choose a larger beta, or a prior nearer the data"
}

// keep copies a result to the heap.
func keep(t *par.Team, m linalg.Mat) *mat.SymDense {
	data := t.Keep(m.Rows * m.Rows)
	linalg.Copy(t, linalg.View(data, m.Rows, m.Rows, m.Rows), m)
	return mat.NewSymDense(m.Rows, data)
}

func (f *fit) report(t *par.Team, result solve.Result) (*Estimate, error) {
	if !representable(result.X) {
		return nil, errRange("X")
	}
	e := &Estimate{Scatter: keep(t, result.X), Location: t.Keep(f.dim()), Dropped: f.dropped, Info: result.Info}
	copy(e.Location, f.center)
	for j, offset := range result.Extra {
		e.Location[j] += offset * f.units[j]
	}
	if f.likelihood.Family == "t" {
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
func Optlik(t *par.Team, source Source, l Likelihood, o Options, s *solve.Settings) (*Estimate, error) {
	s, err := solve.Checked(s)
	if err != nil {
		return nil, err
	}
	f, err := newFit(t, source, l, o, gaussian)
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
func Scores(t *par.Team, dst []float64, source Source, priors spd.Stack, l Likelihood, o Options, s *solve.Settings) (solve.Info, error) {
	s, err := solve.Checked(s)
	if err = cmp.Or(err, spd.CheckSized("priors", priors, len(dst), source.Dim())); err != nil {
		return solve.Info{}, err
	}
	f, err := newFit(t, source, l, o, gaussian)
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
