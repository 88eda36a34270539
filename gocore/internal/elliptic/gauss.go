package elliptic

import "math"

// gauss has ρ(q) = q.
type gauss struct{ d float64 }

func newGauss(d float64, _ Parameters) (Family, error) { return gauss{d}, nil }

func (gauss) Evaluate(rho, weight, q []float64) {
	for i, x := range q {
		rho[i], weight[i] = x, 1
	}
}

func (f gauss) Traits() Traits {
	return Traits{High: math.Inf(1), Share: 1, Constant: f.d * math.Log(2*math.Pi), Variance: 1}
}
