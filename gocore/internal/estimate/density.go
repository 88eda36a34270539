package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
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
	samples *data.Rows
	squares []float64 // the samples' squared Mahalanobis distances
}

func newLaw(t *par.Team, p Distribution, x mat.Matrix) (w law, err error) {
	if w.samples, err = data.Load(t, x, p.Likelihood, nil); err != nil {
		return w, err
	}
	d := w.samples.Dim()
	if w.family, err = elliptic.New(p.Likelihood, d); err != nil {
		return w, err
	}
	if w.scatter, err = spd.DefiniteOf(t, "scatter", p.Scatter, d); err != nil {
		return w, err
	}
	if err := checkLocation(p.Location, d); err != nil {
		return w, err
	}
	w.squares = t.Raw(w.samples.Mat().Rows)
	w.samples.Squares(t, w.squares, data.View{Frame: data.About(t, p.Location), Whitening: w.scatter.W})
	for i, q := range w.squares {
		if !(q <= math.MaxFloat64) {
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
func logDensities(t *par.Team, dst, squares []float64, family elliptic.Family, logDet float64, samples *data.Rows) {
	defer t.Release(t.Mark())
	traits := family.Traits()
	family.Evaluate(dst, t.Raw(len(squares)), squares)
	for i, q := range squares {
		if dst[i] = -(dst[i] + logDet + traits.Constant) / 2; q == 0 && traits.DropsZeros() {
			dst[i] = 0
		}
		if traits.Logarithms {
			dst[i] -= floats.Sum(samples.Mat().Row(i))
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
	logDensities(t, logs, w.squares, w.family, w.scatter.LogDet(), w.samples)
	return nil
}

// Covariance returns a distribution's covariance and the inverse of that. Where there is no variance,
// it scales the scatter so that the samples' median Mahalanobis distance is a Gaussian's.
func Covariance(t *par.Team, x mat.Matrix, weights []float64, p Distribution) (cov, precision *mat.SymDense, err error) {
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
			if weights[i] > 0 && q > 0 {
				kept++
			}
		}
		if scale = 1; kept > 0 {
			scale = data.Median(t, w.squares[:kept], weights[:kept]) / distuv.ChiSquared{K: float64(w.samples.Dim())}.Quantile(0.5)
		}
	}
	scaled := scaledPoint(t, w.scatter, scale)
	if !covariance.Representable(scaled.X) {
		return nil, nil, covariance.ErrRange("X")
	}
	return keep(t, scaled.X), keep(t, scaled.Inverse(t)), nil
}

// OptimisticDensity sets dst[j·n+i] to the greatest Gaussian log density of sample i over the
// covariances that the penalty allows at level j, less half the penalty. One sample
// has a covariance of rank one, so this depends on its Mahalanobis distance alone.
func OptimisticDensity(t *par.Team, dst []float64, x mat.Matrix, location []float64, cov mat.Matrix, p covariance.Penalty, levels []float64) error {
	w, err := newLaw(t, Distribution{elliptic.Gauss, location, cov}, x)
	if err != nil {
		return err
	}
	n, d := len(w.squares), w.samples.Dim()
	rule, err := covariance.NewRule(p, d)
	if err = cmp.Or(err, rule.AtEach(levels), checkLength("dst", dst, len(levels)*n)); err != nil {
		return err
	}
	for _, rule.Level = range levels {
		if least, ok := rule.Admits(min(1, d-1), 0); !ok {
			return fault.New(fault.NoSolution, "beta", "is %g, but one sample has a singular covariance; beta must exceed %.6g", rule.Level, least)
		}
	}
	constant := w.scatter.LogDet() + w.family.Traits().Constant
	return t.Try(len(dst), 100*covariance.ScalarFlops, func(t *par.Team, k int) error {
		s, u, rule := t.Floats(d), t.Raw(d), rule
		s[d-1], rule.Level = w.squares[k%n], levels[k/n]
		rule.Solve(t, u, s)
		if dst[k] = -(rule.GaussValue(u, s) + constant) / 2; !(math.Abs(dst[k]) <= math.MaxFloat64) || floats.Min(u) < -700 {
			return fault.At(fault.NoSolution, "X", k%n, "%s", rule.TooLoose())
		}
		return nil
	})
}
