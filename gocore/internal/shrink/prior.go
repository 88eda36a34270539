package shrink

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// DefaultPrior is the name that an empty one stands for.
	DefaultPrior = "factor"
	// NoVariance refuses what would give the named prior no scale.
	NoVariance = "has no variance in any column, so the %q prior is zero; give a matrix as the prior"
	// repairShare is the weight of its own diagonal that a singular prior gets, where it is repaired.
	repairShare = 0.05
	// ampleFreedom is the degrees of freedom for each channel from which a pooled covariance is used as it is.
	// Its shrinkage fades out from half of that.
	ampleFreedom = 10
)

// Recipe builds a named prior from a covariance.
type Recipe struct {
	Name string
	// Units are those of the covariance's channels; nil stands for ones.
	Units []float64
	// Count is the number of independent rows behind the covariance, or 0 if that is unknown.
	Count float64
	// Repair makes a prior of a covariance that is zero, or whose correlations give a singular one.
	Repair bool
	// Paired says that the covariance is the real form of a Hermitian matrix.
	Paired bool
	// Fill has the variances of constant channels, which without it get negligible ones.
	Fill []float64
	// Freedom is the degrees of freedom behind a pooled covariance, or 0 if they are unknown.
	Freedom float64
}

// ErrBlendPrior refuses the blend as the prior of a matrix, or of samples in chunks.
var ErrBlendPrior = fault.New(fault.Input, "prior", `is "blend", which needs all rows in memory; give "factor", or a matrix such as the blend of some rows`)

// CheckPriorName refuses an unknown name, and "robust" and "blend" where there are no samples.
func CheckPriorName(name string, haveSamples bool) error {
	switch {
	case name == "robust" && !haveSamples:
		return fault.New(fault.Input, "prior", `is "robust", which needs samples; use an optlik function, or give a matrix`)
	case name == "blend" && !haveSamples:
		return ErrBlendPrior
	case slices.Contains([]string{"blend", "robust", "diagonal", "identity", "constant_correlation", "factor"}, name):
		return nil
	}
	return fault.New(fault.Input, "prior", `is %q; give a matrix, "factor", "blend", "diagonal", "robust", "identity" or "constant_correlation"`, name)
}

// HasCorrelations reports whether a named prior learns correlations.
func HasCorrelations(name string) bool {
	return name != "diagonal" && name != "robust" && name != "identity"
}

// CoversConstant reports whether a named prior has a variance for a constant channel, where others vary.
func CoversConstant(name string) bool { return name == "identity" }

// Blaming returns the function with which [Recipe.Build] refuses matrix i of a stack.
func Blaming(name string, covs spd.Stack, i int) func(format string, values ...any) error {
	return func(format string, values ...any) error {
		return spd.Blame(fault.NotPositiveDefinite, name, covs, i, format, values...)
	}
}

// SetAside gives the constant channels of cov the negligible variances that they have in its named prior, and
// returns them. The two then agree there, so shrinkage leaves those channels alone, and treats the others as without them.
func SetAside(name string, cov, prior linalg.Mat) (constant []int) {
	for j := range cov.Rows {
		if !(cov.At(j, j) > 0) && !CoversConstant(name) {
			constant = append(constant, j)
		}
	}
	spd.FillChannels(cov, constant, 0)
	for _, j := range constant {
		cov.Set(j, j, prior.At(j, j))
	}
	return constant
}

// Factor returns the prior "factor".
func (r Recipe) Factor(t *par.Team, cov linalg.Mat) moments.Factor {
	if r.Paired {
		return moments.HermitianFactorOf(t, cov, r.count())
	}
	return moments.FactorOf(t, cov, r.count())
}

func (r Recipe) count() float64 { return cmp.Or(r.Count, math.Inf(1)) }

// Build returns the prior, or the reason why it is singular. The name "pooled" keeps cov itself.
func (r Recipe) Build(t *par.Team, cov linalg.Mat, blame func(format string, values ...any) error) (spd.Point, error) {
	d := cov.Rows
	variances := linalg.Diagonal(t, cov)
	switch {
	case r.Paired && r.Name == "constant_correlation":
		return spd.Point{}, fault.New(fault.Input, "prior", `is %q, which is for real input only; give "factor", "diagonal", "identity" or a matrix`, r.Name)
	case !(floats.Max(variances) > 0) && !r.Repair:
		return spd.Point{}, blame(NoVariance, r.Name)
	case r.Name == "identity":
		variances = r.meanVariance(t, variances)
	}
	least := spd.LeastPositive(variances)
	for j, v := range variances {
		switch {
		case v > 0:
		case r.Fill != nil:
			variances[j] = r.Fill[j]
		default:
			variances[j] = spd.NegligibleVariance(0, least)
		}
	}
	prior := linalg.New(t, d, d)
	switch r.Name {
	case "pooled":
		linalg.ScaleInto(prior, 1-r.noiseShare(t, cov), cov)
	case "constant_correlation":
		prior = constantCorrelation(t, cov)
	case "factor":
		prior = r.Factor(t, cov).Matrix(t)
	}
	linalg.SetDiagonal(prior, variances)
	if !spd.Representable(prior) {
		return spd.Point{}, spd.ErrRange("prior")
	}
	if r.Name == "pooled" || r.Name == "constant_correlation" {
		if rank := spd.InertiaOf(t, prior, 1e-12).Rank; rank < d && !r.Repair {
			return spd.Point{}, blame("has columns so correlated that the %q prior is singular; give another prior", r.Name)
		} else if rank < d { // the more rank is missing, the less the correlations are known
			linalg.Scale(prior, min(1-repairShare, float64(rank)/float64(d)))
			linalg.SetDiagonal(prior, variances)
		}
	}
	point, ok := spd.NewPoint(t, prior)
	if !ok {
		return point, spd.ErrRange("prior")
	}
	return point, nil
}

// BuildFactor is Build for the covariance rowsᵀ·rows with the given variances, at a cost of n²d
// at most. It fails where the prior is singular, or is not a diagonal plus one factor.
func (r Recipe) BuildFactor(t *par.Team, variances []float64, rows linalg.Mat) (f moments.Factor, ok bool) {
	d := len(variances)
	f = moments.Factor{Loadings: t.Floats(d), Residuals: variances}
	switch {
	case r.Name == "identity":
		f.Residuals = r.meanVariance(t, variances)
	case !(floats.Min(variances) > 0):
		return f, false
	case r.Name == "factor":
		f = moments.FactorOfRows(t, rows, r.count())
	case r.Name == "constant_correlation": // the variance of the standardised columns' sum is d + d(d−1)·correlation
		deviations := linalg.Roots(t, variances)
		sums := linalg.Mul(t, rows, linalg.RowVector(linalg.Reciprocals(t, deviations)).T())
		correlation := (linalg.Dot(sums, sums)/float64(d) - 1) / float64(d-1)
		if !(correlation >= 0 && correlation < 1-moments.LeastResidual) {
			return f, false
		}
		floats.ScaleTo(f.Loadings, math.Sqrt(correlation), deviations)
		f.Residuals = floats.ScaleTo(t.Raw(d), 1-correlation, variances)
	}
	return f, floats.Min(f.Residuals) >= spd.LeastVariance && floats.Max(f.Residuals) <= math.MaxFloat64
}

// meanVariance returns the mean of the variances in the caller's units, converted to those of each channel.
func (r Recipe) meanVariance(t *par.Team, variances []float64) []float64 {
	ratios, sum := linalg.Filled(t, len(variances), 1), 0.0
	if r.Units != nil {
		floats.ScaleTo(ratios, 1/floats.Max(r.Units), r.Units)
	}
	for j, v := range variances {
		sum += max(v, 0) * ratios[j] * ratios[j]
	}
	for j, ratio := range ratios {
		ratios[j] = sum / float64(len(ratios)) / ratio / ratio
	}
	return ratios
}

// noiseShare returns the part of the squared correlations that sampling explains, if the samples are
// few. A correlation r has a variance of about (1−r²)²/freedom; shrinking all by that share
// minimises their squared error.
func (r Recipe) noiseShare(t *par.Team, cov linalg.Mat) float64 {
	fading := min(2-2*r.Freedom/(ampleFreedom*float64(cov.Rows)), 1)
	if r.Freedom == 0 || fading <= 0 {
		return 0
	}
	var noise, total float64
	for i := range cov.Rows {
		for j, x := range cov.Row(i)[:i] {
			if cov.At(i, i) > 0 && cov.At(j, j) > 0 {
				square := (x / cov.At(i, i)) * (x / cov.At(j, j))
				noise, total = noise+(1-square)*(1-square)/r.Freedom, total+square
			}
		}
		t.Spend(100 * float64(i))
	}
	if noise >= total {
		return fading
	}
	return fading * noise / total
}

// constantCorrelation gives each pair of channels that vary the mean correlation of such pairs. Its diagonal is arbitrary.
func constantCorrelation(t *par.Team, cov linalg.Mat) linalg.Mat {
	variances := linalg.Diagonal(t, cov)
	scales, varying := moments.Standardising(t, variances)
	mean := (floats.Sum(linalg.Rescaled(t, cov, scales).Data) - varying) / max(varying*(varying-1), 1)
	deviations := linalg.RowVector(floats.MulTo(scales, scales, variances))
	return linalg.Scaled(t, mean, linalg.SymMul(t, deviations.T(), deviations))
}
