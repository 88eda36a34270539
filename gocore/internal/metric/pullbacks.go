package metric

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// pullbacks are the vector-Jacobian products of a metric. Terms are what a pair adds to the gradients of its matrices.
type pullbacks struct {
	distance distancePullback
	mean     meanPullback
	geodesic geodesicPullback
	tangent  tangentPullback
}

type (
	// distanceTerms are those of half the squared distance, times weight(distance).
	distanceTerms    func(t *par.Team, p gradient.Pair, weight func(distance float64) float64) (a, b linalg.Mat)
	distancePullback struct {
		gradient.Rule
		terms distanceTerms
	}
	geodesicTerms    func(t *par.Team, p gradient.Pair, share float64, g linalg.Mat) (a, b linalg.Mat)
	geodesicPullback struct {
		gradient.Rule
		terms geodesicTerms
	}
	// tangentTerms take the point as A, and the base as B.
	tangentTerms    func(t *par.Team, p gradient.Pair, g linalg.Mat) (point, base linalg.Mat)
	tangentPullback struct {
		gradient.Rule
		terms tangentTerms
	}
)

func (m *Metric) requirePullback(function string, test func(*Metric) bool) error {
	return m.require("for which "+function+" has no gradient", test)
}

// DistanceVJP pulls back one number a pair. At zero distance the gradient is zero.
func (m *Metric) DistanceVJP(t *par.Team, p gradient.Pairs, squared bool, cotangent []float64) error {
	err := m.requirePullback("distance", func(m *Metric) bool { return m.pullbacks.distance.terms != nil })
	if err := cmp.Or(err, gradient.CheckNumbers(t, cotangent, p.Count(), 1)); err != nil {
		return err
	}
	rule := m.pullbacks.distance
	// A singular matrix has no gradient, but if it has a distance, its partner has.
	if !p.A.Wanted() {
		rule.A.Domain = m.distance.Domain
	}
	if !p.B.Wanted() {
		rule.B.Domain = m.distance.Domain
	}
	unused := func(n int) bool { return cotangent[n] == 0 }
	return p.Pull(t, rule.Rule, unused, func(t *par.Team, one gradient.Pair) (a, b linalg.Mat) {
		return rule.terms(t, one, func(distance float64) float64 {
			switch {
			case squared:
				return 2 * cotangent[one.N]
			case distance == 0:
				return 0
			}
			return cotangent[one.N] / distance
		})
	})
}

// GeodesicVJP pulls back one point a pair. shares holds one position for all pairs, or one for each.
func (m *Metric) GeodesicVJP(t *par.Team, p gradient.Pairs, shares []float64, cotangents spd.Stack) error {
	err := m.requirePullback("geodesic", func(m *Metric) bool { return m.pullbacks.geodesic.terms != nil })
	if err := cmp.Or(err, checkShares(shares, 1, p.Count()), gradient.CheckCotangents(t, cotangents, p.Count(), p.A.Stack.Dim)); err != nil {
		return err
	}
	rule := m.pullbacks.geodesic
	return p.Pull(t, rule.Rule, nil, func(t *par.Team, one gradient.Pair) (a, b linalg.Mat) {
		return rule.terms(t, one, shares[one.N%len(shares)], gradient.CotangentAt(t, cotangents, one.N))
	})
}

// TangentVJP pulls back the features of each pair of a point and a base.
func (m *Metric) TangentVJP(t *par.Team, p gradient.Pairs, cotangent []float64) error {
	d, size, rule := p.A.Stack.Dim, featureCount(p.A.Stack), m.pullbacks.tangent
	err := m.requirePullback("tangent_space", func(m *Metric) bool { return m.pullbacks.tangent.terms != nil })
	if err := cmp.Or(err, gradient.CheckNumbers(t, cotangent, p.Count(), size)); err != nil {
		return err
	}
	return p.Pull(t, rule.Rule, nil, func(t *par.Team, one gradient.Pair) (a, b linalg.Mat) {
		g := linalg.Raw(t, d, d)
		unpack(t, g, cotangent[one.N*size:]) // packing keeps inner products, so this is its adjoint
		return rule.terms(t, one, g)
	})
}

// pencilPairs have the pencil of B as seen from A.
var pencilPairs = gradient.PencilRule(func(t *par.Team, p gradient.Pair) (_, _ spd.Conditioned) {
	return p.A.Conditioned(t), p.B.Conditioned(t)
})

// pencilPullback takes a distance of the pencil's logarithms, and its square.
func pencilPullback(distance func(u []float64) float64, square *Separable) distancePullback {
	return distancePullback{pencilPairs, func(t *par.Team, p gradient.Pair, weight func(float64) float64) (a, b linalg.Mat) {
		slopes, factor := t.Raw(len(p.Pencil.Logs)), weight(distance(p.Pencil.Logs))/2
		for k, u := range p.Pencil.Logs {
			slopes[k] = factor * square.Slope(u)
		}
		if p.WantA {
			a = p.Pencil.BaseGradient(t, slopes)
		}
		if p.WantB {
			b = p.Pencil.Gradient(t, slopes)
		}
		return a, b
	}}
}

// sandwich returns a·m·bᵀ.
func sandwich(t *par.Team, a, m, b linalg.Mat) linalg.Mat {
	return linalg.Mul(t, linalg.Mul(t, a, m), b.T())
}

// overExpm1 returns x/(eˣ−1), which is 1 at 0.
func overExpm1(x float64) float64 {
	if x == 0 {
		return 1
	}
	return x / math.Expm1(x)
}
