// Package elliptic holds the elliptical likelihoods. With q = xᵀΣ⁻¹x, a sample's
// deviance (−2 log density) is ρ(q) + logdet Σ plus a constant.
package elliptic

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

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
	// Low and High are the limits of q·w(q) at zero and at infinity.
	Low, High float64
	// Share is the part of a reweighting step that is safe: 1 for a concave ρ.
	Share float64
	// Constant completes the deviance.
	Constant float64
	// HeavyTails says that a far sample's weight w(q) falls to zero.
	HeavyTails bool
	// Nu is the degrees of freedom of a family that has them, and else 0.
	Nu float64
	// Location names the default centre. Only a family whose default is "joint" offers that one.
	Location string
	// Quadratic says that ρ(q) = q, so that estimates have a closed form.
	Quadratic bool
	// Logarithms says that the law is that of the samples' logarithms.
	Logarithms bool
	// Marginals says that any subset of a sample's entries has a law of the same family and
	// parameters, so that entries may be missing.
	Marginals bool
	// Circular says that the real and imaginary parts of a circular complex sample have a law of the same family.
	Circular bool
}

// ScaleFree reports whether the likelihood ignores the scale of Σ.
func (f Traits) ScaleFree() bool { return f.Low == f.High }

// DropsZeros reports whether the density has a pole at the location, so that samples there are left out.
func (f Traits) DropsZeros() bool { return f.Low > 0 }

// Bounded reports whether no sample, however far out, can pull harder than some limit.
func (f Traits) Bounded() bool { return !math.IsInf(f.High, 1) }

// Likelihood names a family, and holds the parameters of all; each reads its own.
type Likelihood struct {
	Family      string  // "gauss" (the default), "t", "tyler", "kotz" or "lognormal"
	Nu          float64 // Student-t's degrees of freedom; in a fit, 0 asks for an estimate
	A, B, Kappa float64 // Kotz's; zeros stand for the Gaussian's d/2, 2 and 1
}

// The families without parameters.
var Gauss, Tyler = Likelihood{Family: "gauss"}, Likelihood{Family: "tyler"}

// row declares a family.
type row struct {
	name       string
	parameters []string // the fields of Likelihood that it reads, by the names that the bindings give them
	build      func(d float64, l Likelihood) (Family, error)
}

var families = []row{
	{"gauss", nil, newGauss},
	{"t", []string{"nu"}, newStudent},
	{"tyler", nil, newTyler},
	{"kotz", []string{"a", "b", "kappa"}, newKotz},
	{"lognormal", nil, newLognormal},
}

// Names returns those of the families, in alphabetical order.
func Names() (names []string) {
	for _, family := range families {
		names = append(names, family.name)
	}
	slices.Sort(names)
	return names
}

// Choices lists the families whose traits pass a test, as a message offers them.
func Choices(test func(Traits) bool) string {
	var names []string
	for _, family := range families {
		if example, err := family.build(1, Likelihood{Nu: MostNu}); err == nil && test(example.Traits()) {
			names = append(names, strconv.Quote(family.name))
		}
	}
	return strings.Join(names[:len(names)-1], ", ") + " or " + names[len(names)-1]
}

// New returns the family for samples of length d.
func New(l Likelihood, d int) (Family, error) {
	for _, family := range families {
		if family.name == cmp.Or(l.Family, Gauss.Family) {
			return family.build(float64(d), l)
		}
	}
	return nil, ErrName(l.Family)
}

// ErrName refuses the name of a family.
func ErrName(name string) error {
	return fault.New(fault.Input, "family", "is %q; give %s", name, Choices(func(Traits) bool { return true }))
}

// OnLogarithms is Traits.Logarithms, for samples that have not been seen yet.
func OnLogarithms(l Likelihood) bool {
	family, err := New(l, 1)
	return err == nil && family.Traits().Logarithms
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
