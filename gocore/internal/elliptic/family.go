// Package elliptic holds the elliptical likelihoods. With q = xᵀΣ⁻¹x, a sample's
// deviance (−2 log density) is ρ(q) + logdet Σ plus a constant.
package elliptic

import (
	"cmp"
	"math"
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
	Family      string  // a name in [Table]; "" stands for "gauss"
	Nu          float64 // Student-t's degrees of freedom; in a fit, 0 asks for an estimate
	A, B, Kappa float64 // Kotz's; zeros stand for the Gaussian's d/2, 2 and 1
}

// The families without parameters.
var Gauss, Tyler = Likelihood{Family: "gauss"}, Likelihood{Family: "tyler"}

// Row declares a family.
type Row struct {
	Name       string
	Parameters []string // the fields of Likelihood that it reads, by the names that the bindings give them
	build      func(d float64, l Likelihood) (Family, error)
}

// Table has a row for each family.
var Table = []Row{
	{"gauss", nil, newGauss},
	{"t", []string{"nu"}, newStudent},
	{"tyler", nil, newTyler},
	{"kotz", []string{"a", "b", "kappa"}, newKotz},
	{"lognormal", nil, newLognormal},
}

// Traits returns those of some member of the family, for the facts that all share.
func (r Row) Traits() Traits {
	member, _ := r.build(1, Likelihood{Nu: MostNu}) // only ν has no default
	return member.Traits()
}

// rowOf returns a row without a name for an unknown one.
func rowOf(name string) Row {
	for _, row := range Table {
		if row.Name == cmp.Or(name, Gauss.Family) {
			return row
		}
	}
	return Row{}
}

// Parameters returns the fields that the named family reads, in their order.
func (l *Likelihood) Parameters() (fields []*float64) {
	byName := map[string]*float64{"nu": &l.Nu, "a": &l.A, "b": &l.B, "kappa": &l.Kappa}
	for _, name := range rowOf(l.Family).Parameters {
		fields = append(fields, byName[name])
	}
	return fields
}

// Choices lists the families whose traits pass a test, as a message offers them.
func Choices(test func(Traits) bool) string {
	var names []string
	for _, row := range Table {
		if test(row.Traits()) {
			names = append(names, strconv.Quote(row.Name))
		}
	}
	return strings.Join(names[:len(names)-1], ", ") + " or " + names[len(names)-1]
}

// New returns the family for samples of length d.
func New(l Likelihood, d int) (Family, error) {
	if row := rowOf(l.Family); row.Name != "" {
		return row.build(float64(d), l)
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
