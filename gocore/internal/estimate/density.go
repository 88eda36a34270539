package estimate

import (
	"cmp"
	"math"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Distribution is an elliptical law. For the log-normal, Location and Scatter are those of the logarithms.
type Distribution struct {
	Likelihood
	Location []float64
	Scatter  mat.Matrix
}

// law is a checked Distribution, with the samples to evaluate.
type law struct {
	family  elliptic.Family
	scatter spd.Point
	samples *Samples
	squares []float64 // the samples' squared Mahalanobis distances
}

func newLaw(t *par.Team, p Distribution, x mat.Matrix) (w law, err error) {
	if w.samples, err = Load(t, x, p.Likelihood, nil); err != nil {
		return w, err
	}
	d := w.samples.Dim()
	if w.family, err = p.build(d); err != nil {
		return w, err
	}
	if w.scatter, err = spd.DefiniteOf(t, "scatter", p.Scatter, d); err != nil {
		return w, err
	}
	if err := checkLocation(p.Location, d); err != nil {
		return w, err
	}
	ones := t.Floats(d)
	floats.AddConst(1, ones)
	w.squares = t.Raw(w.samples.rows.Rows)
	w.samples.squares(t, w.squares, query{frame: frame{p.Location, ones, t.Floats(d)}, whitening: w.scatter.W})
	for i, q := range w.squares {
		if q-q != 0 {
			return w, fault.At(fault.Input, "X", i, "is so far from the location that its distance overflows; check its units")
		}
	}
	return w, nil
}

func checkLength(name string, dst []float64, n int) error {
	if len(dst) != n {
		return fault.New(fault.Input, name, "has length %d; it must be %d", len(dst), n)
	}
	return nil
}

// logDensities sets dst from squared distances, which it overwrites. A sample at a pole of the
// density gets 0, as a fit leaves such samples out.
func logDensities(t *par.Team, dst, squares []float64, l Likelihood, family elliptic.Family, logDet float64, samples *Samples) {
	defer t.Release(t.Mark())
	traits := family.Traits()
	family.Evaluate(dst, t.Raw(len(squares)), squares)
	for i, q := range squares {
		if dst[i] = -(dst[i] + logDet + traits.Constant) / 2; q == 0 && traits.Low > 0 {
			dst[i] = 0
		}
		if l.Family == "lognormal" {
			dst[i] -= floats.Sum(samples.rows.Row(i))
		}
	}
	t.Spend(100 * float64(len(dst)))
}

// Density sets each sample's squared Mahalanobis distance and log density. Tyler's is that
// of the sample's direction, plus a term in its length that no Scatter changes.
func Density(t *par.Team, squares, logs []float64, x mat.Matrix, p Distribution) error {
	w, err := newLaw(t, p, x)
	if err != nil {
		return err
	}
	if err := cmp.Or(checkLength("squares", squares, len(w.squares)), checkLength("logs", logs, len(w.squares))); err != nil {
		return err
	}
	copy(squares, w.squares)
	logDensities(t, logs, w.squares, p.Likelihood, w.family, w.scatter.LogDet(), w.samples)
	return nil
}

// Covariance returns a distribution's covariance and the inverse of that. Where there is no variance,
// it scales the scatter so that the samples' median Mahalanobis distance is a Gaussian's.
func Covariance(t *par.Team, x mat.Matrix, weights []float64, p Distribution) (covariance, precision *mat.SymDense, err error) {
	w, err := newLaw(t, p, x)
	if err != nil {
		return nil, nil, err
	}
	traits := w.family.Traits()
	scale := traits.Variance
	if math.IsInf(scale, 1) {
		if weights, err = spd.Weights(t, weights, len(w.squares), "sample", 0); err != nil {
			return nil, nil, err
		}
		kept := 0
		for i, q := range w.squares {
			w.squares[kept], weights[kept] = q, weights[i]
			kept += bit(weights[i] > 0 && q > 0)
		}
		if scale = 1; kept > 0 {
			scale = median(t, w.squares[:kept], weights[:kept]) / distuv.ChiSquared{K: float64(w.samples.Dim())}.Quantile(0.5)
		}
	}
	scaled := scaledPoint(t, w.scatter, scale)
	if !representable(scaled.X) {
		return nil, nil, errRange("X")
	}
	return keep(t, scaled.X), keep(t, scaled.Inverse(t)), nil
}

// OptimisticDensity sets dst[j·n+i] to the greatest Gaussian log density of sample i over the
// covariances that the penalty allows at level j, less half the penalty. One sample
// has a covariance of rank one, so this depends on its Mahalanobis distance alone.
func OptimisticDensity(t *par.Team, dst []float64, x mat.Matrix, location []float64, covariance mat.Matrix, p Penalty, levels []float64) error {
	w, err := newLaw(t, Distribution{gaussian, location, covariance}, x)
	if err != nil {
		return err
	}
	n, d := len(w.squares), w.samples.Dim()
	rule, err := NewRule(p, d)
	if err = cmp.Or(err, rule.atEach(levels), checkLength("dst", dst, len(levels)*n)); err != nil {
		return err
	}
	for _, rule.level = range levels {
		if least, ok := rule.admits(min(1, d-1), 0); !ok {
			return fault.New(fault.NoSolution, "beta", "is %g, but one sample has a singular covariance; beta must exceed %.6g", rule.level, least)
		}
	}
	constant := w.scatter.LogDet() + w.family.Traits().Constant
	return t.Try(len(dst), 100*scalarFlops, func(t *par.Team, k int) error {
		s, u, rule := t.Floats(d), t.Raw(d), rule
		s[d-1], rule.level = w.squares[k%n], levels[k/n]
		rule.Solve(t, u, s)
		if dst[k] = -(rule.gaussValue(u, s) + constant) / 2; dst[k]-dst[k] != 0 || floats.Min(u) < -700 {
			return fault.At(fault.NoSolution, "X", k%n, "%s", rule.tooLoose())
		}
		return nil
	})
}

// Path sets dst[j·n+i] to the log density of test sample i under Optlik's estimate at level j, or
// to −Inf where there is none. The Gaussian is decomposed once; other families start
// each solve from the last.
func Path(t *par.Team, dst []float64, source Source, test mat.Matrix, l Likelihood, o Options, levels []float64, s *solve.Settings) error {
	s, err := solve.Checked(s)
	if err != nil {
		return err
	}
	held, err := Load(t, test, l, nil)
	if err != nil {
		return err
	}
	if held.Dim() != source.Dim() {
		return fault.New(fault.Input, "test", "has %d columns; it must have %d like X", held.Dim(), source.Dim())
	}
	f, err := newFit(t, source, l, o, gaussian)
	if err != nil {
		return err
	}
	n := held.rows.Rows
	if err := cmp.Or(f.rule.atEach(levels), checkLength("dst", dst, len(levels)*n), f.usePrior(t, o)); err != nil {
		return err
	}
	at := f.reweightedPath(held, *s, o.RepairPrior)
	if l.closedForm() {
		if o.RepairPrior && o.Prior == nil && o.PriorName != "identity" {
			f.fillFlatChannels()
		}
		if at, err = f.gaussPath(t, held, o.RepairPrior); err != nil {
			return err
		}
	}
	for j, level := range levels {
		f.rule.level = level
		mark, squares := t.Mark(), t.Raw(n)
		logDet, err := 0.0, f.exists()
		if err == nil {
			logDet, err = at(t, squares)
		}
		if err != nil && !errors.Is(err, fault.NoSolution) {
			return err
		}
		row := dst[j*n:][:n]
		if family, invalid := f.likelihood.build(f.dim()); err == nil && invalid == nil {
			logDensities(t, row, squares, l, family, logDet, held)
		}
		for i, v := range row {
			if err != nil || math.IsNaN(v) {
				row[i] = math.Inf(-1)
			}
		}
		t.Release(mark)
	}
	return nil
}

// pathPoint sets the held-out samples' squared distances at the fit's level, and returns logdet Σ.
type pathPoint func(t *par.Team, squares []float64) (float64, error)

// fillFlatChannels gives constant channels the prior's variance at every level. A channel that
// happens to be constant in one fold then neither rules out β <= 2 nor rewards a β near 2.
func (f *fit) fillFlatChannels() {
	for j := flatChannel(f.cov); j >= 0; j = flatChannel(f.cov) {
		f.cov.Set(j, j, f.prior.X.At(j, j))
		f.rank++
	}
}

// starves reports whether singular samples leave their null space next to no variance, for the
// ascending logarithms u of the pencil (Σ, P). Held-out rows that lie in the same subspace, as
// with a constant or a repeated column, would reward that until Σ is singular to rounding.
func (f *fit) starves(u []float64) bool {
	const leastShare = 1e-4
	reference := 0.0 // the prior, unless that exceeds Σ in every direction
	if f.rank > 0 {
		reference = min(0, u[len(u)-1])
	}
	return !(u[0] > reference+math.Log(leastShare))
}

func (f *fit) gaussPath(t *par.Team, held *Samples, wary bool) (pathPoint, error) {
	p, ok := newPencil(t, f.cov, f.rank, f.prior)
	if !ok {
		return nil, errRange("prior")
	}
	n, d := held.rows.Rows, f.dim()
	z := linalg.Raw(t, n, d)
	kernel.CenterRows(z.Data, held.rows.Data, f.center, f.scale, f.shift, n, d, held.rows.RowStep)
	energies := linalg.Mul(t, linalg.Mul(t, p.rotation, f.prior.W), z.T())
	floats.Mul(energies.Data, energies.Data)
	return func(t *par.Team, squares []float64) (float64, error) {
		u := t.Raw(d)
		if f.rule.Solve(t, u, p.values); wary && f.rank < d && f.starves(u) {
			return 0, fault.NoSolution
		}
		logDet := floats.Sum(u) + f.prior.LogDet() + f.logUnits()
		floats.Scale(-1, u)
		kernel.Exp(u, u)
		linalg.Gemm(t, linalg.View(squares, 1, n, n), 1, linalg.View(u, 1, d, d), energies, 0)
		return logDet, nil
	}, nil
}

func (f *fit) reweightedPath(held *Samples, s solve.Settings, wary bool) pathPoint {
	return func(t *par.Team, squares []float64) (float64, error) {
		result, err := f.solve(t, &s)
		if err != nil {
			return 0, err
		}
		last := keep(t, result.X)
		x, err := spd.DefiniteOf(t, "X", last, f.dim())
		if err != nil {
			return 0, fault.NoSolution
		}
		if wary && f.rank < f.dim() && !f.rule.divergencePenalty() { // that one keeps the share (β−2)/(β+2)
			if p, ok := newPencil(t, inUnits(t, result.X, f.matrixUnits), f.dim(), f.prior); !ok || f.starves(p.logs(t)) {
				return 0, fault.NoSolution
			}
		}
		s.Start = last
		copy(f.offset, result.Extra)
		w := linalg.Clone(t, x.W)
		for i := range f.dim() {
			floats.Mul(w.Row(i), f.matrixUnits)
		}
		held.squares(t, squares, query{frame: frame{f.center, f.scale, f.offset}, whitening: w})
		return x.LogDet() - linalg.LogDet(linalg.Mat{Data: f.matrixUnits, Rows: f.dim(), RowStep: 1}) + f.logUnits(), nil
	}
}

// SampleCovariances splits the rows of x into dst.Count equal runs, and fills dst with the covariance
// of each, with the divisor n, about the options' location. centers, unless nil, gets those locations.
func SampleCovariances(t *par.Team, dst spd.Stack, centers []float64, x mat.Matrix, o Options) error {
	table, err := TableOf("X", x)
	if err != nil {
		return err
	}
	d, n := table.Cols, table.Rows/max(dst.Count, 1)
	if err := spd.CheckSized("dst", dst, dst.Count, d); err != nil {
		return err
	}
	switch {
	case n*dst.Count != table.Rows:
		return fault.New(fault.Input, "X", "has %d rows; they must split evenly into %d runs", table.Rows, dst.Count)
	case centers != nil && len(centers) != dst.Count*d:
		return checkLength("centers", centers, dst.Count*d)
	case o.Location == nil && o.LocationName == "joint":
		return fault.New(fault.Input, "location", `is "joint", which only Student-t offers; give a vector, a number, "mean" or "median"`)
	}
	weights := o.Weights
	if weights != nil {
		if weights, err = spd.Weights(t, weights, n, "sample", 0); err != nil {
			return err
		}
	}
	return t.Try(dst.Count, float64((n+d)*d*(d+50)), func(t *par.Team, i int) error {
		run := table
		run.Mat, run.First = table.Slice(i*n, (i+1)*n, 0, d), i*n
		samples, err := NewSamples(t, run, weights)
		if err != nil {
			return err
		}
		s, err := summarize(t, samples, o.Location, cmp.Or(o.LocationName, "mean"), elliptic.Traits{High: math.Inf(1)}, gaussian)
		if err != nil {
			return err
		}
		cov := linalg.Rescaled(t, s.cov, s.units)
		for j := range d {
			if v := cov.At(j, j); s.cov.At(j, j) > 0 && !(v >= leastVariance && v <= math.MaxFloat64) {
				return errRange("X")
			}
		}
		if linalg.Copy(t, spd.Raw(dst, i), cov); centers != nil {
			copy(centers[i*d:], s.center)
		}
		return nil
	})
}
