package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// madToDeviation makes the median absolute deviation consistent for a Gaussian.
	madToDeviation = 1.4826
	// repairShare is the weight of its own diagonal that a singular prior gets, where it is repaired.
	repairShare = 0.05
	// ampleFreedom is the degrees of freedom for each channel from which a pooled covariance is used as it is.
	ampleFreedom = 10
)

// priorRecipe builds a named prior from a covariance.
type priorRecipe struct {
	name string
	// units are those of the covariance's channels; nil stands for ones.
	units []float64
	// repair makes a prior of a covariance that gives a singular one. A constant channel
	// then takes its variance from fill, or else the mean of the others.
	repair bool
	fill   []float64
	// freedom is the degrees of freedom behind a pooled covariance, or 0 if they are unknown.
	freedom float64
}

func checkPriorName(name string, haveSamples bool) error {
	switch {
	case name == "robust" && !haveSamples:
		return fault.New(fault.Input, "prior", `is "robust", which needs samples; use an optlik function, or give a matrix`)
	case name == "robust", name == "diagonal", name == "identity", name == "constant_correlation":
		return nil
	}
	return fault.New(fault.Input, "prior", `is %q; give a matrix, "diagonal", "robust", "identity" or "constant_correlation"`, name)
}

// build returns the prior, or the reason why it is singular. The name "pooled" keeps cov itself.
func (r priorRecipe) build(t *par.Team, cov linalg.Mat, blame func(format string, values ...any) error) (spd.Point, error) {
	d := cov.Rows
	variances, flat := diagonal(t, cov), flatChannel(cov)
	mean := r.meanVariance(t, variances, r.name != "identity")
	if r.name == "identity" && mean != nil {
		variances, flat = mean, -1
	}
	if flat >= 0 && !r.repair {
		return spd.Point{}, blame(`has no variance in column %d, so the %q prior is singular; drop that column, or give another prior`, flat, r.name)
	}
	for j, v := range variances {
		switch {
		case v > 0:
		case r.fill != nil:
			variances[j] = r.fill[j]
		case mean != nil:
			variances[j] = mean[j]
		default:
			variances[j] = 1
		}
	}
	prior := linalg.New(t, d, d)
	switch r.name {
	case "pooled":
		linalg.Combine(prior, 1-r.noiseShare(t, cov), cov, 0, cov)
	case "constant_correlation":
		prior = constantCorrelation(t, cov, variances)
	}
	setDiagonal(prior, variances)
	if !representable(prior) {
		return spd.Point{}, errRange("prior")
	}
	if r.name == "pooled" || r.name == "constant_correlation" {
		if rank := spd.InertiaOf(t, prior, 1e-12).Rank; rank < d && !r.repair {
			return spd.Point{}, blame("has columns so correlated that the %q prior is singular; give another prior", r.name)
		} else if rank < d { // the more rank is missing, the less the correlations are known
			linalg.Scale(prior, min(1-repairShare, float64(rank)/float64(d)))
			setDiagonal(prior, variances)
		}
	}
	point, ok := spd.NewPoint(t, prior)
	if !ok {
		return point, errRange("prior")
	}
	return point, nil
}

// meanVariance returns the mean of the variances in the caller's units, converted to
// those of each channel, or nil if all are zero.
func (r priorRecipe) meanVariance(t *par.Team, variances []float64, skipZeros bool) []float64 {
	ratios, count, sum := t.Raw(len(variances)), 0.0, 0.0
	largest := 1.0
	if r.units != nil {
		largest = floats.Max(r.units)
	}
	for j, v := range variances {
		if ratios[j] = 1; r.units != nil {
			ratios[j] = r.units[j] / largest
		}
		if v > 0 || !skipZeros {
			sum, count = sum+max(v, 0)*ratios[j]*ratios[j], count+1
		}
	}
	if sum == 0 {
		return nil
	}
	for j, ratio := range ratios {
		ratios[j] = sum / count / ratio / ratio
	}
	return ratios
}

// noiseShare returns the part of the squared correlations that sampling explains, if the samples are
// few. A correlation r has a variance of about (1−r²)²/freedom; shrinking all by that share
// minimises their squared error.
func (r priorRecipe) noiseShare(t *par.Team, cov linalg.Mat) float64 {
	if r.freedom == 0 || r.freedom >= ampleFreedom*float64(cov.Rows) {
		return 0
	}
	var noise, total float64
	for i := range cov.Rows {
		for j, x := range cov.Row(i)[:i] {
			if cov.At(i, i) > 0 && cov.At(j, j) > 0 {
				square := (x / cov.At(i, i)) * (x / cov.At(j, j))
				noise, total = noise+(1-square)*(1-square)/r.freedom, total+square
			}
		}
		t.Spend(100 * float64(i))
	}
	if noise >= total {
		return 1
	}
	return noise / total
}

// constantCorrelation gives each pair of channels that vary the mean correlation of such pairs.
func constantCorrelation(t *par.Team, cov linalg.Mat, variances []float64) linalg.Mat {
	d := cov.Rows
	deviations, sum, pairs := t.Floats(d), 0.0, 0.0
	for i := range d {
		if cov.At(i, i) > 0 {
			deviations[i] = math.Sqrt(variances[i])
		}
		for j, x := range cov.Row(i)[:i] {
			if deviations[i] > 0 && deviations[j] > 0 {
				sum, pairs = sum+x/deviations[i]/deviations[j], pairs+1
			}
		}
		t.Spend(100 * float64(i))
	}
	prior := linalg.Raw(t, d, d)
	linalg.Gemm(t, prior.As(linalg.Lower), sum/max(pairs, 1), linalg.View(deviations, d, 1, 1), linalg.View(deviations, 1, d, d), 0)
	linalg.Mirror(t, prior)
	return prior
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
	var spread []float64
	if floats.Min(deviations) == 0 {
		spread = s.average(t, termSpread, query{frame: frame{medians, s.scale, s.shift}, likelihood: gaussian}).rest
	}
	cov := linalg.New(t, d, d)
	for j, deviation := range deviations {
		if deviation *= madToDeviation * s.scale[j]; deviation == 0 && spread != nil {
			deviation = spread[3*j]
		}
		cov.Set(j, j, deviation*deviation)
	}
	return cov, medians, nil
}

func diagonal(t *par.Team, m linalg.Mat) []float64 {
	values := t.Raw(m.Rows)
	for j := range values {
		values[j] = m.At(j, j)
	}
	return values
}

func setDiagonal(m linalg.Mat, values []float64) {
	for j, v := range values {
		m.Set(j, j, v)
	}
}

// scaledPoint returns factor·p without factoring it again.
func scaledPoint(t *par.Team, p spd.Point, factor float64) spd.Point {
	times := func(m linalg.Mat, c float64) linalg.Mat { return linalg.Sum(t, c, m, 0, m).As(m.Shape) }
	return spd.Point{X: times(p.X, factor), L: times(p.L, math.Sqrt(factor)), W: times(p.W, 1/math.Sqrt(factor))}
}
