package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// madToDeviation makes the median absolute deviation consistent for a Gaussian.
const madToDeviation = 1.4826

// usePrior sets the prior that the options give or name.
func (f *fit) usePrior(t *par.Team, o Options) error {
	about := data.Frame{Center: f.Center, Scale: f.Scale, Shift: f.offset}
	if o.Prior != nil {
		given, err := spd.DefiniteOf(t, "prior", o.Prior, f.dim())
		if err == nil {
			err = f.useGiven(t, given.X)
		}
		if err != nil || !o.ScalePrior {
			return err
		}
	} else {
		recipe := covariance.Recipe{Name: cmp.Or(o.PriorName, "diagonal"), Units: f.units, Repair: o.RepairPrior}
		cov, err := f.cov, covariance.CheckPriorName(recipe.Name, true)
		if recipe.Name == "robust" {
			var medians []float64
			if cov, medians, err = f.robustCovariance(t); f.joint {
				about = data.Frame{Center: medians, Scale: f.Scale, Shift: f.Shift}
			}
		}
		if err == nil {
			f.prior, err = recipe.Build(t, cov, func(format string, values ...any) error {
				return fault.New(fault.NotPositiveDefinite, "X", format, values...)
			})
		}
		if err != nil {
			return err
		}
	}
	if !f.traits.Quadratic && !f.traits.ScaleFree() {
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
			f.Scale[j] = 1 / f.units[j]
		}
		logRatio += (math.Log(deviation) - math.Log(f.units[j])) / float64(d)
	}
	if f.traits.ScaleFree() {
		f.relativeUnits(t, logRatio)
	}
	var ok bool
	if f.prior, ok = spd.NewPoint(t, inUnits(t, prior, f.matrixUnits)); !ok || !covariance.Representable(f.prior.X) {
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

// robustCovariance returns the diagonal matrix of squared robust deviations, and the medians, in the frame.
func (s *summary) robustCovariance(t *par.Team) (linalg.Mat, []float64, error) {
	d := s.dim()
	medians, deviations := t.Raw(d), t.Raw(d)
	err := s.source.Median(t, medians, nil)
	if err == nil {
		err = s.source.Median(t, deviations, medians)
	}
	if err != nil {
		return linalg.Mat{}, nil, err
	}
	spread := data.Spread{Frame: data.Frame{Center: medians, Scale: s.Scale, Shift: s.Shift}}
	if floats.Min(deviations) == 0 {
		data.Evaluate(t, s.source, d, &spread)
	}
	cov := linalg.New(t, d, d)
	for j, deviation := range deviations {
		if deviation *= madToDeviation * s.Scale[j]; deviation == 0 && spread.Sums.Size != nil {
			deviation = spread.Sums.Size[j] / spread.Sums.Mass[j]
		}
		cov.Set(j, j, deviation*deviation)
	}
	return cov, medians, nil
}

// scaledPoint returns factor·p without factoring it again.
func scaledPoint(t *par.Team, p spd.Point, factor float64) spd.Point {
	times := func(m linalg.Mat, c float64) linalg.Mat { return linalg.Sum(t, c, m, 0, m).As(m.Shape) }
	return spd.Point{X: times(p.X, factor), L: times(p.L, math.Sqrt(factor)), W: times(p.W, 1/math.Sqrt(factor))}
}
