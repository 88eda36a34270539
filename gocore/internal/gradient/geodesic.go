package gradient

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

type geodesicRule struct {
	pairRule
	terms func(t *par.Team, p pair, share float64, g linalg.Mat) (a, b linalg.Mat)
}

var geodesicRules = map[string]geodesicRule{
	"riemann":     {riemannPairs, riemannGeodesic},
	"logdet":      {riemannPairs, riemannGeodesic},
	"logeuclid":   {logeuclidPairs, logeuclidGeodesic},
	"euclid":      {euclidPairs, straightLine},
	"wasserstein": {transportPairs, wassersteinGeodesic},
}

// Geodesic pulls back one point a pair. positions holds one for all pairs, or one for each.
func Geodesic(t *par.Team, p Pairs, name string, positions []float64, cotangents spd.Stack) error {
	rule, err := lookUp(geodesicRules, "metric", name, "geodesic")
	if err != nil {
		return err
	}
	count, err := p.count()
	if err != nil {
		return err
	}
	if len(positions) != 1 && len(positions) != count {
		return fault.New(fault.Input, "t", "has %d values; give one, or one for each of the %d pairs", len(positions), count)
	}
	for i, share := range positions {
		if !isFinite(share) {
			return fault.At(fault.Input, "t", i, "is %g; give finite numbers", share)
		}
	}
	if err := checkCotangents(t, cotangents, count, p.A.Stack.Dim); err != nil {
		return err
	}
	return p.pull(t, count, rule.pairRule, nil, func(t *par.Team, one pair) (a, b linalg.Mat) {
		return rule.terms(t, one, positions[one.n%len(positions)], cotangentAt(t, cotangents, one.n))
	})
}

func straightLine(t *par.Team, _ pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	return scaled(t, 1-share, g), scaled(t, share, g)
}

// logeuclidGeodesic is the exponential of a straight line between the logarithms.
func logeuclidGeodesic(t *par.Team, p pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	logarithm := spd.SpectrumOf(t, linalg.Sum(t, 1-share, p.a.Derived(t), share, p.b.Derived(t)))
	return straightLine(t, p, share, logarithm.Derivative(t, spectral.Exp{}, g))
}

// riemannGeodesic is Vᵀ·exp(s·u)·V, for the pencil's basis V and logarithms u. In that basis the
// derivative in B multiplies entry (j, k) by the divided difference of xˢ, and that in A is its mirror image.
func riemannGeodesic(t *par.Team, p pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	u, dual := p.pencil.Logs, p.pencil.Dual(t)
	inner := linalg.Congruence(t, p.pencil.Basis(t), g)
	// term weighs by exp(growth·(uⱼ+uₖ)/2)·sinh(s·h)/sinh(h), for h = (uⱼ−uₖ)/2.
	term := func(growth, s float64) linalg.Mat {
		return linalg.Congruence(t, dual.T(), weighed(t, inner, func(j, k int) float64 {
			gap := math.Abs(u[j] - u[k])
			rise := math.Exp((growth*(u[j]+u[k]) + (math.Abs(s)-1)*gap) / 2)
			return s * rise * overExpm1(-gap) / overExpm1(-math.Abs(s)*gap)
		}))
	}
	if p.wantA {
		a = term(share, 1-share)
	}
	if p.wantB {
		b = term(share-1, share)
	}
	return a, b
}

// wassersteinGeodesic is (1−s)²·A + s²·B + s(1−s)·(T·A + A·T).
func wassersteinGeodesic(t *par.Team, p pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	rest := 1 - share
	a, b = crossTerms(t, p.pencil, g)
	return linalg.Sum(t, rest*rest, g, share*rest, a), linalg.Sum(t, share*share, g, share*rest, b)
}
