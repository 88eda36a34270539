package elliptic

import (
	"math"

	"spdreg/gocore/internal/kernel"
)

// The range in which ν is estimated. Below it, a joint location can run into a sample.
const (
	LeastNu = 2.1
	MostNu  = 1000
)

// student has ρ(q) = (ν+d)·log(1+q/ν).
type student struct{ d, nu float64 }

func newStudent(d float64, p Likelihood) (Family, error) {
	return student{d, p.Nu}, checkPositive("nu", p.Nu)
}

func (f student) Evaluate(rho, weight, q []float64) {
	rho, weight = rho[:len(q)], weight[:len(q)]
	inverse, high := 1/f.nu, f.nu+f.d
	for i, x := range q {
		weight[i] = 1 + x*inverse
	}
	kernel.Log(rho, weight)
	for i, sum := range weight {
		slope := high / sum
		lost := q[i]*inverse - (sum - 1) // to the rounding of 1 + q/ν
		rho[i], weight[i] = high*rho[i]+slope*lost, slope*inverse
	}
}

func (f student) Traits() Traits {
	return Traits{
		High: f.nu + f.d, Share: 1, Constant: f.d*math.Log(math.Pi) + NuTerm(f.d, f.nu),
		Nu: f.nu, Location: "joint", HeavyTails: true, Marginals: true, Circular: true,
	}
}

// NuTerm returns d·log ν + 2logΓ(ν/2) − 2logΓ((ν+d)/2), the part of Student-t's constant that depends on ν.
func NuTerm(d, nu float64) float64 {
	if nu < 100 {
		return d*math.Log(nu) + 2*(logGamma(nu/2)-logGamma((nu+d)/2))
	}
	stirling := func(x float64) float64 { return (1.0/12 - (1.0/360-1/(1260*x*x))/(x*x)) / x }
	return d*(1+math.Ln2) - (nu+d-1)*math.Log1p(d/nu) + 2*(stirling(nu/2)-stirling((nu+d)/2))
}

// NuSlope returns the derivative in ν of Student-t's mean deviance, from the means of ρ(q) and q·w(q).
func NuSlope(d, nu, rho, psi float64) float64 {
	return rho/(nu+d) - math.Log1p(d/nu) + (d-psi)/nu + digammaExcess(nu/2) - digammaExcess((nu+d)/2)
}

// digammaExcess returns digamma(x) − log x, which NuSlope needs without cancellation.
func digammaExcess(x float64) float64 {
	excess := 0.0
	for ; x < 16; x++ {
		excess += math.Log1p(1/x) - 1/x
	}
	y := 1 / (x * x)
	return excess - 0.5/x - y*(1.0/12-y*(1.0/120-y*(1.0/252-y*(1.0/240-y/132))))
}
