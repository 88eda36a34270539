// Package elliptic holds the elliptical likelihoods. With q = xᵀΣ⁻¹x, a sample's
// deviance (−2 log density) is ρ(q) + logdet Σ plus a constant.
package elliptic

import (
	"math"

	"spdreg/gocore/internal/fault"
)

// Family is a likelihood with fixed parameters, for samples of a fixed length.
type Family interface {
	// Evaluate sets rho to ρ(q) and weight to w(q) = ρ′(q). The slices must not overlap.
	// If Traits.Low is positive, so must q be: callers drop the samples that are zero.
	Evaluate(rho, weight, q []float64)
	Traits() Traits
}

// Traits are the facts about a family that solvers need.
type Traits struct {
	// Low and High are the limits of q·w(q) at zero and at infinity. They are equal
	// only for a likelihood that ignores the scale of Σ.
	Low, High float64
	// Share is the part of a reweighting step that is safe: 1 for a concave ρ.
	Share float64
	// Constant completes the deviance.
	Constant float64
	// Variance is the factor from scatter to covariance, or +Inf if there is none.
	Variance float64
}

// Parameters holds those of all families; each reads its own.
type Parameters struct {
	Nu          float64 // Student-t's degrees of freedom
	A, B, Kappa float64 // Kotz's; zeros stand for the Gaussian's d/2, 2 and 1
}

// families lists the likelihoods. A row's number is stored in flat terms, so rows are only added at the end.
var families = []struct {
	name  string
	build func(d float64, p Parameters) (Family, error)
}{
	{"gauss", newGauss},
	{"t", newStudent},
	{"tyler", newTyler},
	{"kotz", newKotz},
}

// Names returns the names that New takes, in a fixed order.
func Names() []string {
	names := make([]string, len(families))
	for i, row := range families {
		names[i] = row.name
	}
	return names
}

// New returns the named family for samples of length d. The log-normal is "gauss" on logarithms.
func New(name string, d int, p Parameters) (Family, error) {
	for _, row := range families {
		if row.name == name {
			return row.build(float64(d), p)
		}
	}
	return nil, fault.New(fault.Input, "family", `is %q; give "gauss", "t", "tyler", "kotz" or "lognormal"`, name)
}

func checkPositive(name string, x float64) error {
	if x > 0 && !math.IsInf(x, 1) {
		return nil
	}
	return fault.New(fault.Input, name, "is %g; give a finite number above 0", x)
}

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}
