package gocore

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/shrink"
)

// Penalty ties an estimate Σ to its prior P.
type Penalty struct {
	Beta   float64 // Beta·distance(Σ, P)^Power is added to the mean deviance
	Radius float64 // with Ball, distance(Σ, P) <= Radius is demanded instead
	Ball   bool
	// Metric is [MetricLogdet] (the default, whose square is [SDiv]), [MetricRiemann],
	// [MetricThompson] or a [GaugeMetric].
	Metric Metric
	Power  float64 // at least 1, and 2 for "logdet"; 0 stands for 2
	// Linear gives (1−w)·S + w·P with w = Beta/(Beta+2), for the Gaussian.
	Linear bool
}

func (p Penalty) internal() shrink.Penalty {
	return shrink.Penalty{Beta: p.Beta, Radius: p.Radius, Ball: p.Ball, Metric: string(p.Metric), Power: p.Power, Linear: p.Linear}
}

// EstimateOptions describe an estimate near a prior. The zero value of a field is its default.
type EstimateOptions struct {
	Penalty
	// Prior is used as given. If it is nil, PriorName builds one from the samples: "factor" (the
	// default), "constant_correlation", "blend" (for rows in memory), "diagonal", "robust" or "identity".
	// That is a covariance, which Student-t and Kotz multiply by the number that fits their likelihood best.
	// Families with heavy tails keep outliers out of the first three. All but "identity" imply OmitConstant.
	Prior     mat.Matrix
	PriorName string
	// ScalePrior treats a given Prior as such a covariance.
	ScalePrior bool
	// Location is the samples' centre. If it is nil, LocationName chooses: "mean", "median" or, for
	// Student-t, "joint". The default is "joint" for Student-t, "median" for Tyler, and else "mean".
	Location     []float64
	LocationName string
	// Weights has one entry a sample; nil weighs them equally.
	Weights []float64
	// OmitConstant fits the columns that vary, under any prior, and gives the others a negligible
	// variance. If none varies, a given Prior is used whole.
	OmitConstant bool
	// OmitMissing reads NaN as a missing entry, and fits the likelihood of the others by EM. It is
	// for the Gaussian, the log-normal and Student-t, and finds a stationary point. A column with
	// fewer than two entries is unknown: it gets NaN in the results, and a warning.
	OmitMissing bool
	// Complex makes [Optlik] read each two neighbouring columns of x, and entries of a location, as the real and the
	// imaginary part of a circular complex one, with q = zᴴΣ⁻¹z. Prior, the start and the results are then real
	// forms: see [RealForm] and [HermitianOf]. It is for the Gaussian, Student-t and Tyler.
	Complex bool
	// Conjugate reads complex samples as their conjugates, which transposes every matrix of the problem.
	Conjugate bool
}

func (o EstimateOptions) internal() estimate.Options {
	return estimate.Options{
		Penalty: o.Penalty.internal(),
		Prior:   o.Prior, PriorName: o.PriorName, ScalePrior: o.ScalePrior,
		Location: o.Location, LocationName: o.LocationName, Weights: o.Weights,
		OmitConstant: o.OmitConstant, OmitMissing: o.OmitMissing, Complex: o.Complex, Conjugate: o.Conjugate,
	}
}

// Likelihood is an elliptical family with its parameters.
type Likelihood struct {
	Family      string  // "gauss" (the default), "t", "tyler", "kotz" or "lognormal"
	Nu          float64 // Student-t's degrees of freedom; in a fit, 0 asks for an estimate
	A, B, Kappa float64 // Kotz's; zeros stand for the Gaussian's d/2, 2 and 1
}

func (l Likelihood) internal() elliptic.Likelihood { return elliptic.Likelihood(l) }

// Distribution is an elliptical law. For the log-normal family, Location and Scatter are
// those of the logarithms.
type Distribution struct {
	Likelihood
	Location []float64
	Scatter  mat.Matrix
	// OmitMissing makes [LogDensity] read NaN as a missing entry, for the Gaussian, the log-normal and Student-t.
	OmitMissing bool
}

func (p Distribution) internal() estimate.Distribution {
	return estimate.Distribution{Likelihood: p.Likelihood.internal(), Location: p.Location, Scatter: p.Scatter}
}

// Estimate is a fitted scatter matrix, with what the fit used or found.
type Estimate struct {
	Scatter  *mat.SymDense
	Location []float64
	Prior    *mat.SymDense // nil for an estimator without one
	Nu       float64       // Student-t's degrees of freedom, or 0
	Dropped  int           // the rows left out for being zero after centring
	Info     Info
	Omitted  []int // the constant and the unknown columns, which took no part in the fit, and should take none in a score
}

// TylerOptions describe Tyler's estimator. The zero value of a field is its default.
type TylerOptions struct {
	Loading   float64 // β in Σ ← (S + βI)/(1+β)
	Shrinkage float64 // α in [0, 1]: each xxᵀ becomes (1−α)xxᵀ + α‖x‖²I/d
	Normalize string  // "trace" (to d, the default), "det" (to 1) or "none"
	// These are as in [EstimateOptions].
	Location           []float64
	LocationName       string
	Weights            []float64
	Complex, Conjugate bool
}

// ShrinkOptions describe the shrinkage of a stack of covariances.
type ShrinkOptions struct {
	Penalty
	// Levels, if not nil, replaces Beta (or Radius) by a path: result i·m+j is matrix i at
	// level j of m. It holds the m levels that all matrices share, or those of each in turn.
	Levels []float64
	// Priors holds one matrix for all, or one for each. If it has no Data, PriorName builds one
	// from each covariance: "factor" (the default), "constant_correlation", "diagonal" or "identity".
	// All but the last set a channel without variance aside, and give it a negligible one.
	Priors    Stack
	PriorName string
}

func (o ShrinkOptions) internal() shrink.Options {
	return shrink.Options{Penalty: o.Penalty.internal(), Levels: o.Levels, Priors: o.Priors.internal(), PriorName: o.PriorName}
}
