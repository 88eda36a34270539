package gradient

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The Wasserstein geometry turns on the transport T from A to B, the SPD matrix with T·A·T = B.
// Take the pencil of B as seen from A⁻¹, with its Basis V, its Dual Z and the roots σ of its
// eigenvalues. Then A = ZᵀZ, B = Vᵀσ²V and T = VᵀσV.

// transportPairs have that pencil.
var transportPairs = pairRule{a: factoredSide, b: factoredSide, pencils: pencilsOf(func(t *par.Team, p pair) (_, _ spd.Conditioned) {
	return inverted(t, conditioned(t, p.a)), conditioned(t, p.b)
})}

func inverted(t *par.Team, p spd.Conditioned) spd.Conditioned {
	return spd.Conditioned{Point: spd.Point{X: p.Inverse(t), L: p.W.T(), W: p.L.T()}, Cond: p.Cond}
}

func rootsOf(t *par.Team, p spd.Pencil) []float64 {
	roots := t.Raw(len(p.Logs))
	for k, u := range p.Logs {
		roots[k] = math.Exp(u / 2)
	}
	return roots
}

// wassersteinDistance has the gradient (I−T)/2 of half its square, which is ‖(I−T)·L‖²/2 for A = L·Lᵀ.
func wassersteinDistance(t *par.Team, p pair, weight func(float64) float64) (a, b linalg.Mat) {
	term := func(own, other spd.Member) linalg.Mat {
		point := conditioned(t, own)
		excess := transportExcess(t, point, own, other)
		return scaled(t, -weight(linalg.Norm(linalg.Mul(t, excess, point.L)))/2, excess)
	}
	if p.wantA {
		a = term(p.a, p.b)
	}
	if p.wantB {
		b = term(p.b, p.a)
	}
	return a, b
}

// transportExcess returns T − I. B may be singular.
func transportExcess(t *par.Team, point spd.Conditioned, a, b spd.Member) linalg.Mat {
	var pencil spd.Pencil
	if base := inverted(t, point); math.IsInf(b.Condition[b.Index], 1) {
		other := b.Mat(t)
		pencil = spd.SemidefinitePencils(t, []spd.Conditioned{base}, []linalg.Mat{other}, []int{spd.InertiaOf(t, other, 0).Rank})[0]
	} else {
		pencil = spd.Pencils(t, []spd.Conditioned{base}, []spd.Conditioned{conditioned(t, b)})[0]
	}
	if !a.Near(t, b, nearbyEntries) {
		excess := pencil.Geodesic(t, 0.5)
		linalg.AddDiagonal(excess, -1)
		return excess
	}
	// E = T − I solves T·A·E + E·A = B − A, in which nothing cancels. T·A is VᵀσZ.
	spectrum, roots := a.Spectrum(t), rootsOf(t, pencil)
	unit := spectrum.Largest()
	inner := sandwich(t, pencil.Dual(t), scaled(t, 1/unit, plainGap(t, a, b)), spectrum.Vectors)
	weighAll(t, inner, func(j, k int) float64 { return unit / (roots[j] + spectrum.Values[k]) })
	return linalg.Symmetrized(t, sandwich(t, pencil.Basis(t).T(), inner, spectrum.Vectors.T()))
}

// crossTerms returns the gradients of tr G·(T·A + A·T). T·A is the square root of B·A.
func crossTerms(t *par.Team, p spd.Pencil, g linalg.Mat) (a, b linalg.Mat) {
	basis, dual, roots := p.Basis(t), p.Dual(t), rootsOf(t, p)
	forB := sandwich(t, dual, g, basis)
	forA := linalg.Clone(t, forB)
	weighAll(t, forA, func(j, k int) float64 { return 2 * roots[k] * (roots[k] / (roots[j] + roots[k])) })
	weighAll(t, forB, func(j, k int) float64 { return 2 / (roots[j] + roots[k]) })
	return linalg.Congruence(t, basis.T(), linalg.Symmetrized(t, forA)), linalg.Congruence(t, dual.T(), linalg.Symmetrized(t, forB))
}
