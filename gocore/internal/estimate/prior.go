package estimate

import (
	"math"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// madToDeviation makes the median absolute deviation consistent for a Gaussian.
const madToDeviation = 1.4826

// recipe builds the named prior from the covariance of count independent rows.
func (f *fit) recipe(count float64) shrink.Recipe {
	return shrink.Recipe{Name: f.PriorName, Units: f.units, Count: count, Repair: f.RepairPrior, Paired: f.Complex}
}

// usePrior sets the prior that the options give or name.
func (f *fit) usePrior(t *par.Team) error {
	if f.Prior != nil {
		given, err := spd.DefiniteOf(t, "prior", f.Prior, f.dim())
		if err != nil {
			return err
		}
		return f.useGiven(t, given, f.ScalePrior)
	}
	if f.PriorName == blendName {
		return f.useBlend(t)
	}
	cov, count, center := f.cov, f.count, []float64(nil)
	switch {
	case f.PriorName == "robust":
		center = f.source.Median(t, nil)
		cov = diagonalMatrix(t, f.robustVariances(t, f.source, center))
	case f.usesDirections():
		directions, err := f.findDirections(t)
		if err != nil {
			return err
		}
		cov, center = directions.covariance(t), directions.Center
		count = directions.count()
	}
	about := f.priorFrame(t, center)
	var err error
	f.prior, err = f.recipe(count).Build(t, cov, func(format string, values ...any) error {
		return fault.New(fault.NotPositiveDefinite, "X", format, values...)
	})
	if err == nil {
		f.fitPrior(t, about, true)
	}
	return err
}

// weightedRows returns z times the roots of the rows' shares, whose Gram matrix is the second moment of z.
func weightedRows(t *par.Team, z linalg.Mat, rows *data.Rows) linalg.Mat {
	weighted := linalg.Clone(t, z)
	linalg.ScaleRows(weighted, linalg.Roots(t, rows.Shares(t)))
	return weighted
}

// priorFrame returns the frame in which a prior's scale is fitted, given the prior's own robust centre or nil. A joint
// location is from then on measured from that centre, as a mean that an outlier has moved would cost it digits.
func (f *fit) priorFrame(t *par.Team, center []float64) data.Frame {
	if !f.joint || center == nil {
		return f.startFrame()
	}
	offset := t.Raw(f.dim())
	for j, old := range f.Center {
		offset[j] = f.offset[j] + (old-center[j])*f.Scale[j]
	}
	f.Center, f.offset = center, offset
	return f.Frame
}

// startFrame is the frame about the location that an iteration starts from.
func (f *fit) startFrame() data.Frame {
	return data.Frame{Center: f.Center, Scale: f.Scale, Shift: f.offset}
}

// useGiven sets a prior in the caller's units. If that is a covariance, the family may rescale it.
func (f *fit) useGiven(t *par.Team, prior spd.Point, isCovariance bool) error {
	d, logRatio := f.dim(), 0.0
	for j := range d {
		deviation := math.Sqrt(prior.X.At(j, j))
		if f.cov.At(j, j) == 0 { // any unit serves a constant channel
			f.units[j] = powerOfTwo(deviation)
			f.Scale[j] = 1 / f.units[j]
		}
		logRatio += (math.Log(deviation) - math.Log(f.units[j])) / float64(d)
	}
	if f.traits.ScaleFree() {
		f.relativeUnits(t, logRatio)
	}
	// The units are powers of two, so the factors carry over exactly.
	f.prior = spd.Point{X: inUnits(t, prior.X, f.matrixUnits), L: linalg.Clone(t, prior.L), W: linalg.Clone(t, prior.W)}
	linalg.ScaleRows(f.prior.L, linalg.Reciprocals(t, f.matrixUnits))
	linalg.ScaleColumns(t, f.prior.W, f.matrixUnits)
	if !spd.Representable(f.prior.X) {
		return fault.New(fault.Input, "prior", "differs from the samples' covariance by more than the range of float64; give it in the samples' units")
	}
	f.givenPrior = prior.X
	f.fitPrior(t, f.startFrame(), isCovariance)
	return nil
}

// fitPrior turns a prior that is a covariance into the family's scatter, by the factor that fits the
// likelihood best. Where ν is to be fixed, it finds that too.
func (f *fit) fitPrior(t *par.Team, about data.Frame, isCovariance bool) {
	rescales := isCovariance && !f.traits.Quadratic && !f.traits.ScaleFree()
	if !rescales && !f.fixesNu() {
		return
	}
	scale := f.bestScale(t, about, f.prior)
	if rescales {
		times := func(m linalg.Mat, c float64) linalg.Mat { return linalg.Scaled(t, c, m).As(m.Shape) }
		f.prior = spd.Point{X: times(f.prior.X, scale), L: times(f.prior.L, math.Sqrt(scale)), W: times(f.prior.W, 1/math.Sqrt(scale))}
		f.givenPrior = linalg.Mat{}
	}
}

// fixesNu reports whether an unknown ν is fitted to the distances under the prior's shape, and then fixed.
// A scatter that was fitted to no more rows than columns makes their own distances meaningless, and
// ν would run to its least value even for Gaussian rows.
func (f *fit) fixesNu() bool { return f.unknownNu && f.parts()*f.rows <= f.length() }

// inUnits returns the matrix of entries m[i,j]/(units[i]·units[j]).
func inUnits(t *par.Team, m linalg.Mat, units []float64) linalg.Mat {
	return linalg.Rescaled(t, m, linalg.Reciprocals(t, units))
}

// relativeUnits holds matrices in the frame's units times about exp(logRatio).
func (f *fit) relativeUnits(t *par.Team, logRatio float64) {
	f.matrixUnits = t.Raw(f.dim())
	for j, unit := range f.units {
		f.matrixUnits[j] = math.Ldexp(unit, int(math.Round(logRatio/math.Ln2)))
	}
}

// robustVariances returns the squares of the scaled median absolute deviations from a centre, in the frame. Those
// vanish as half of a column's entries come to lie on the centre. So with the share p elsewhere, and g the geometric mean
// of their deviations, a variance is at least g²·p(1−p), which is that of a column with two values.
func (f *fit) robustVariances(t *par.Team, source data.Samples, center []float64) []float64 {
	variances := source.Median(t, center)
	spread := data.Spread{Frame: data.Frame{Center: center, Scale: f.Scale, Shift: f.Shift}}
	data.Evaluate(t, source, f.dim(), &spread)
	for j, mad := range variances {
		deviation, sums := madToDeviation*f.Scale[j]*mad, spread.Sums
		variances[j] = deviation * deviation
		if p := sums.Nonzero[j] / sums.Mass[j]; p > 0 {
			variances[j] = max(variances[j], math.Exp(2*sums.LogSize[j]/sums.Nonzero[j])*p*(1-p))
		}
	}
	f.joinPairs(variances, midpoint)
	return variances
}

func diagonalMatrix(t *par.Team, diagonal []float64) linalg.Mat {
	m := linalg.New(t, len(diagonal), len(diagonal))
	linalg.SetDiagonal(m, diagonal)
	return m
}
