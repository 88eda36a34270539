package elliptic

import "math"

// gauss has ρ(q) = q, on the samples or on their logarithms.
type gauss struct {
	d          float64
	logarithms bool
}

func newGauss(d float64, _ Likelihood) (Family, error) { return gauss{d, false}, nil }

func newLognormal(d float64, _ Likelihood) (Family, error) { return gauss{d, true}, nil }

func (gauss) Evaluate(rho, weight, q []float64) {
	for i, x := range q {
		rho[i], weight[i] = x, 1
	}
}

func (f gauss) Traits() Traits {
	return Traits{
		High: math.Inf(1), Share: 1, Constant: f.d * math.Log(2*math.Pi),
		Location: "mean", Quadratic: true, Logarithms: f.logarithms, Marginals: true, Circular: !f.logarithms,
	}
}
