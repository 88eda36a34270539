package elliptic

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
)

// kotz has ρ(q) = (d−2a)·log q + 2(q/b)^κ.
type kotz struct{ d, a, b, kappa float64 }

func newKotz(d float64, p Likelihood) (Family, error) {
	f := kotz{d, cmp.Or(p.A, d/2), cmp.Or(p.B, 2), cmp.Or(p.Kappa, 1)}
	if !(f.a > 0 && f.a <= d/2) {
		return nil, fault.New(fault.Input, "a", "is %g; it must be above 0 and at most d/2 = %g, where the likelihood is geodesically convex", f.a, d/2)
	}
	return f, cmp.Or(checkPositive("b", f.b), checkPositive("kappa", f.kappa))
}

func (f kotz) Evaluate(rho, weight, q []float64) {
	rho, weight = rho[:len(q)], weight[:len(q)]
	low, logB := f.d-2*f.a, math.Log(f.b)
	kernel.Log(rho, q)
	for i, logQ := range rho {
		weight[i] = f.kappa * (logQ - logB)
	}
	kernel.Exp(weight, weight)
	for i, power := range weight {
		if q[i] == 0 { // the weight may be infinite, but it multiplies a zero sample
			rho[i], weight[i] = 0, 0
			continue
		}
		rho[i], weight[i] = low*rho[i]+2*power, (low+2*f.kappa*power)/q[i]
	}
}

func (f kotz) Traits() Traits {
	return Traits{
		Low: f.d - 2*f.a, High: math.Inf(1), Share: min(1, 1/f.kappa), Location: "mean", HeavyTails: f.kappa < 1,
		Constant: f.d*math.Log(math.Pi) + 2*(logGamma(f.a/f.kappa)+f.a*math.Log(f.b)-math.Log(f.kappa)-logGamma(f.d/2)),
	}
}

// Within returns the likelihood for d of a sample's entries, where Kotz's a may be at most d/2.
func (l Likelihood) Within(d int) Likelihood {
	l.A = min(l.A, float64(d)/2)
	return l
}
