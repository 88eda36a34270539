package elliptic

import (
	"math"

	"spdreg/gocore/internal/kernel"
)

// tyler has ρ(q) = d·log q. It is the law of a sample's direction, on the unit sphere.
type tyler struct{ d float64 }

func newTyler(d float64, _ Likelihood) (Family, error) { return tyler{d}, nil }

func (f tyler) Evaluate(rho, weight, q []float64) {
	rho, weight = rho[:len(q)], weight[:len(q)]
	kernel.Log(rho, q)
	for i, x := range q {
		rho[i], weight[i] = f.d*rho[i], f.d/x
	}
}

func (f tyler) Traits() Traits {
	constant := 2*math.Ln2 + f.d*math.Log(math.Pi) - 2*logGamma(f.d/2)
	return Traits{Low: f.d, High: f.d, Share: 1, Constant: constant, Location: "median", HeavyTails: true, Circular: true}
}
