package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "wasserstein" distance is the least ‖F_A − F_B·U‖ over rotations U, for any factors
// A = F_A·F_Aᵀ and B = F_B·F_Bᵀ. Its square is tr A + tr B − 2·tr (F_Aᵀ·B·F_A)^½.
var wasserstein = Metric{
	name: "wasserstein",
	distance: distanceRule{
		Preparation: spd.Preparation{Domain: spd.AllSemidefinite, Parts: spd.WithFactors, Derive: anyFactors},
		measure:     wassersteinGroup, flops: func(d float64) float64 { return d * d * (6*d + 600) },
	},
	mean:   &meanRule{Preparation: semidefiniteRoots, solve: solveBarycenter, terms: []data.Term[*Sample]{new(coloredRoots), new(rotatedGaps)}},
	median: &medianRule{pull: wassersteinPull, flatness: 1, tries: 1, medianSpace: factorSpace},
	maps: &mapRule{
		base: definiteRoots, frame: definiteRoots, point: semidefiniteRoots, framed: semidefiniteRoots, start: semidefiniteRoots,
		log: wassersteinLog, exp: wassersteinExp, geodesic: wassersteinGeodesic,
	},
	pullbacks: pullbacks{
		distance: distancePullback{gradient.Rule{A: gradient.Factored, B: gradient.Factored}, pullWassersteinDistance},
		mean:     barycenterEquation.pullback(),
		geodesic: geodesicPullback{transportsFromA, pullWassersteinGeodesic},
		tangent:  tangentPullback{transportsFromB, pullWassersteinTangent},
	},
}

var (
	definiteRoots     = spd.Preparation{Parts: spd.WithSpectra, Derive: principalFactors}
	semidefiniteRoots = spd.Preparation{Domain: spd.AllSemidefinite, Parts: spd.WithSpectra, Derive: principalFactors}
)

// principalFactors returns F = Qᵀ·Λ^½, whose columns, unlike a Cholesky factor's, keep large and small units apart.
func principalFactors(t *par.Team, m spd.Members) linalg.Squares {
	return linalg.NewSquares(t, m.Dim, m.Width).SetLanes(t, m.Width, func(lane int) linalg.Mat {
		return principalFactor(t, m.At(m.Indices[0]+lane).Spectrum(t))
	})
}

// principalFactor overwrites the spectrum.
func principalFactor(t *par.Team, s spd.Spectrum) linalg.Mat {
	linalg.ScaleRows(s.Vectors, linalg.Roots(t, s.Values))
	return linalg.Clone(t, s.Vectors.T())
}

// anyFactors returns Cholesky factors, and principal ones for the matrices that have none.
func anyFactors(t *par.Team, m spd.Members) linalg.Squares {
	factors := m.Factors(t)
	for lane, i := range m.Indices[:m.Lanes] {
		if math.IsInf(m.Condition[i], 1) {
			factors = factors.As(linalg.General)
			factors.SetLane(t, lane, principalFactor(t, m.At(i).Spectrum(t)))
		}
	}
	return factors
}

// overlap returns F_Aᵀ·F_B.
func overlap(t *par.Team, a, b linalg.Mat) linalg.Mat { return linalg.Mul(t, a.T(), b) }

// wassersteinGroup sums the singular values of the overlaps, as roots of eigenvalues. If they spread too far
// for that, and both factors are Cholesky's, it balances the Gram matrices by their inverses.
func wassersteinGroup(t *par.Team, out []float64, a, b spd.Members) {
	left, right := a.Derived(t), b.Derived(t)
	traces, rightTraces := t.Raw(a.Width), t.Raw(a.Width)
	linalg.LaneDot(traces, left.Data, left.Data)
	linalg.LaneDot(rightTraces, right.Data, right.Data)
	kernel.Combine(traces, 1, traces, 1, rightTraces)
	overlaps := linalg.MulSquares(t, left.T(), right)
	plain := spd.DecomposeGrams(t, linalg.SymMulSquares(t, overlaps.T(), overlaps), linalg.Squares{}, 0, false)
	kernel.Sqrt(plain.Values, plain.Values)
	var wide spd.LaneSet
	for lane := range a.Lanes {
		var ok bool
		if out[lane], ok = quickWasserstein(&plain, lane, traces[lane]); ok {
			continue
		}
		from, to := a.Lane(lane), b.Lane(lane)
		if !a.HasFactor(from.Index) || !b.HasFactor(to.Index) || from.Near(t, to, tensorGap) {
			out[lane] = carefulWasserstein(t, from, to, traces[lane])
		} else {
			wide.Add(lane)
		}
	}
	if wide == 0 {
		return
	}
	inverses := linalg.MulSquares(t, b.Inverses(t), a.Inverses(t).T())
	balanced := spd.DecomposeGrams(t, linalg.SymMulSquares(t, overlaps.T(), overlaps), linalg.SymMulSquares(t, inverses, inverses.T()), wide, false)
	kernel.Sqrt(balanced.Values, balanced.Values)
	for lane := range a.Lanes {
		if !wide.Has(lane) {
			continue
		}
		var ok bool
		if out[lane], ok = quickWasserstein(&balanced, lane, traces[lane]); !ok {
			out[lane] = carefulWasserstein(t, a.Lane(lane), b.Lane(lane), traces[lane])
		}
	}
}

// quickWasserstein takes the Gram matrices of the overlaps, with the roots of their eigenvalues as Values.
func quickWasserstein(s *spd.GramSpectra, lane int, traces float64) (distance float64, ok bool) {
	square := traces
	for k := lane; k < len(s.Values); k += len(s.Least) {
		square -= 2 * s.Values[k] // NaN if an eigenvalue came out negative
	}
	// The roots near the centre of a balanced lane err the most. In a plain one the least does, by far less than its bound.
	rounding := (traces + s.Magnification(lane)*math.Sqrt(s.Least[lane])) / 8
	if centre := s.Centres[lane]; centre > 0 {
		rounding = traces + s.Magnification(lane)*math.Sqrt(centre)
	}
	return math.Sqrt(square), linalg.Epsilon*rounding < spd.QuickAccuracy*square
}

const (
	// leastRoot is the singular value whose square no underflow has touched.
	leastRoot = 0x1p-450
	// tensorGap is the relative gap up to which the metric tensor at the midpoint gives the distance: it errs by the square.
	tensorGap = 1e-5
)

func carefulWasserstein(t *par.Team, a, b spd.Member, traces float64) float64 {
	defer t.Release(t.Mark())
	if a.Near(t, b, 0) {
		return 0
	}
	if a.Near(t, b, tensorGap) {
		middle := spd.SpectrumOf(t, linalg.Sum(t, 0.5, a.Mat(t), 0.5, b.Mat(t)))
		gap := middle.Rotate(t, linalg.Sum(t, 1, b.Mat(t), -1, a.Mat(t)))
		relative, x := linalg.Clone(t, gap), middle.Values
		linalg.MapSymmetric(t, relative, func(entry float64, j, k int) float64 { return entry / math.Sqrt(x[j]) / math.Sqrt(x[k]) })
		if linalg.Norm(relative) < tensorGap {
			linalg.MapSymmetric(t, gap, func(entry float64, j, k int) float64 { return entry / math.Sqrt(2*(x[j]+x[k])) })
			return linalg.Norm(gap)
		}
	} else {
		square := traces - 2*floats.Sum(linalg.SingularValues(t, overlap(t, a.Derived(t), b.Derived(t))))
		if linalg.Epsilon*traces < spd.QuickAccuracy*square {
			return math.Sqrt(square)
		}
	}
	return linalg.Norm(rotatedGap(t, principalFactor(t, a.Spectrum(t)), principalFactor(t, b.Spectrum(t))))
}

// rotatedGap returns F_B·U − F_A for the best rotation U.
func rotatedGap(t *par.Team, a, b linalg.Mat) linalg.Mat {
	_, left, right := linalg.SVD(t, overlap(t, a, b))
	return linalg.Sum(t, 1, linalg.Mul(t, b, linalg.Mul(t, right.T(), left)), -1, a)
}

// displacement is rotatedGap for two members, and exactly zero for equal ones.
func displacement(t *par.Team, a, b spd.Member) linalg.Mat {
	if a.Near(t, b, 0) {
		return linalg.New(t, a.Dim, a.Dim)
	}
	return rotatedGap(t, a.Derived(t), b.Derived(t))
}

// polarSpread is the ratio of the eigenvalues of C·Cᵀ up to which bestRotations errs no more than an SVD of C.
const polarSpread = 1e9

// bestRotations returns Cᵀ·(C·Cᵀ)^(−½) for the overlaps C, given C·Cᵀ = Vᵀ·diag(σ²)·V. That is Nᵀ·V for
// N = diag(1/σ)·V·C, whose rows miss orthogonality by ε times the spread of σ². One step squares that error:
// it takes (3/2·I − G)·V for V, where G[j,k] = (N·Nᵀ)[j,k]·σⱼ/(σⱼ+σₖ).
func bestRotations(t *par.Team, overlaps linalg.Squares, grams spd.SpectrumGroup) linalg.Squares {
	roots, n := linalg.Roots(t, grams.Values), linalg.MulSquares(t, grams.Vectors, overlaps)
	n.ScaleRows(linalg.Reciprocals(t, roots))
	g := linalg.SymMulSquares(t, n, n.T())
	divideBySums(t, g, roots)
	g.ScaleRows(roots)
	return linalg.MulSquares(t, n.T(), spd.SumSquares(t, 1.5, grams.Vectors, -1, linalg.MulSquares(t, g, grams.Vectors)))
}

// divideBySums divides entry (j, k) of each symmetric matrix by the sum of its lane's values j and k.
func divideBySums(t *par.Team, s linalg.Squares, values []float64) {
	sums := t.Raw(len(values))
	for j := range s.Dim {
		row := s.Data[j*len(sums):][:len(sums)]
		linalg.Repeat(sums, values[j*s.Width:][:s.Width]...)
		kernel.Combine(sums, 1, sums, 1, values)
		kernel.Divide(row, row, sums)
		t.Spend(32 * float64(len(row)))
	}
}

// displacements is displacement for a group. It spares the SVD in the lanes whose overlap is well conditioned.
func displacements(t *par.Team, a, b spd.Members) linalg.Squares {
	left, right := a.Derived(t), b.Derived(t)
	overlaps := linalg.MulSquares(t, left.T(), right)
	grams := spd.DecomposeGroup(t, linalg.SymMulSquares(t, overlaps, overlaps.T()))
	least, most := grams.Range(t)
	rotations := bestRotations(t, overlaps, grams)
	moves := spd.SumSquares(t, 1, linalg.MulSquares(t, right, rotations), -1, left)
	for lane := range a.Lanes {
		from, to := a.Lane(lane), b.Lane(lane)
		if least[lane] > leastRoot*leastRoot && most[lane]/least[lane] <= polarSpread && !from.Near(t, to, 0) {
			continue
		}
		mark := t.Mark()
		moves.SetLane(t, lane, displacement(t, from, to))
		t.Release(mark)
	}
	return moves
}

// wassersteinLog is X − base − D·Dᵀ for the displacement D, in which nothing cancels near the base.
func wassersteinLog(t *par.Team, bases, points spd.Members, _ bool) linalg.Squares {
	moves := displacements(t, bases, points)
	gaps := spd.SumSquares(t, 1, points.Matrices(t), -1, bases.Matrices(t))
	return spd.SumSquares(t, 1, gaps, -1, linalg.SymMulSquares(t, moves, moves.T()))
}

// wassersteinExp is base + V + S·base·S, where S·base + base·S = V. In the basis
// of the base's eigenvectors, S is V with entry (j, k) divided by λⱼ+λₖ.
func wassersteinExp(t *par.Team, bases, vectors spd.Members, _ bool) linalg.Squares {
	v, spectra := vectors.Matrices(t), bases.Spectra(t)
	s := spd.CongruenceSquares(t, spectra.Vectors, v)
	divideBySums(t, s, spectra.Values)
	s.ScaleRows(linalg.Roots(t, spectra.Values))
	moves := linalg.MulSquares(t, s, spectra.Vectors)
	return spd.SumSquares(t, 1, spd.SumSquares(t, 1, bases.Matrices(t), 1, v), 1, linalg.SymMulSquares(t, moves.T(), moves))
}

func wassersteinGeodesic(t *par.Team, from, to spd.Members) path {
	starts, moves := from.Derived(t), linalg.ZeroSquares(t, from.Dim, from.Width)
	moves.SetLanes(t, from.Lanes, func(lane int) linalg.Mat { return displacement(t, from.Lane(lane), to.Lane(lane)) })
	return func(t *par.Team, shares []float64) linalg.Squares {
		factors := spd.SumSquares(t, 1, starts, 1, scaleLanes(t, moves, shares))
		return linalg.SymMulSquares(t, factors, factors.T())
	}
}

// The pullbacks turn on the transport T from A to B, the SPD matrix with T·A·T = B. Take the pencil of B as seen
// from A⁻¹, with its Basis V, its Dual Z and the roots σ of its eigenvalues. Then A = ZᵀZ, B = Vᵀσ²V and T = VᵀσV.
var (
	transportsFromA = gradient.PencilRule(func(t *par.Team, p gradient.Pair) (_, _ spd.Conditioned) {
		return inverted(t, p.A.Conditioned(t)), p.B.Conditioned(t)
	})
	transportsFromB = gradient.PencilRule(func(t *par.Team, p gradient.Pair) (_, _ spd.Conditioned) {
		return inverted(t, p.B.Conditioned(t)), p.A.Conditioned(t)
	})
)

func inverted(t *par.Team, p spd.Conditioned) spd.Conditioned {
	return spd.Conditioned{Point: spd.Point{X: p.Inverse(t), L: p.W.T(), W: p.L.T()}, Cond: p.Cond}
}

// pullWassersteinDistance has the gradient (I−T)/2 of half its square, which is ‖(I−T)·L‖²/2 for A = L·Lᵀ.
func pullWassersteinDistance(t *par.Team, p gradient.Pair, weight func(float64) float64) (a, b linalg.Mat) {
	term := func(own, other spd.Member) linalg.Mat {
		point := own.Conditioned(t)
		excess := transportExcess(t, point, own, other)
		return linalg.Scaled(t, -weight(linalg.Norm(linalg.Mul(t, excess, point.L)))/2, excess)
	}
	if p.WantA {
		a = term(p.A, p.B)
	}
	if p.WantB {
		b = term(p.B, p.A)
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
		pencil = spd.Pencils(t, []spd.Conditioned{base}, []spd.Conditioned{b.Conditioned(t)})[0]
	}
	if !a.Near(t, b, nearbyEntries) {
		excess := pencil.Geodesic(t, 0.5)
		linalg.AddDiagonal(excess, -1)
		return excess
	}
	// E = T − I solves T·A·E + E·A = B − A, in which nothing cancels. T·A is VᵀσZ.
	spectrum, roots := a.Spectrum(t), linalg.Exponentials(t, 0.5, pencil.Logs)
	unit := spectrum.Largest()
	inner := sandwich(t, pencil.Dual(t), linalg.Scaled(t, 1/unit, linalg.Sum(t, 1, b.Mat(t), -1, a.Mat(t))), spectrum.Vectors)
	linalg.Map(t, inner, func(entry float64, j, k int) float64 { return entry * (unit / (roots[j] + spectrum.Values[k])) })
	return linalg.Symmetrized(t, sandwich(t, pencil.Basis(t).T(), inner, spectrum.Vectors.T()))
}

// pullWassersteinGeodesic is (1−s)²·A + s²·B + s(1−s)·(T·A + A·T).
func pullWassersteinGeodesic(t *par.Team, p gradient.Pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	rest := 1 - share
	a, b = crossTerms(t, p.Pencil, g)
	return linalg.Sum(t, rest*rest, g, share*rest, a), linalg.Sum(t, share*share, g, share*rest, b)
}

// pullWassersteinTangent is T·A + A·T − 2A, for the base A.
func pullWassersteinTangent(t *par.Team, p gradient.Pair, g linalg.Mat) (point, base linalg.Mat) {
	base, point = crossTerms(t, p.Pencil, g)
	return point, linalg.Sum(t, 1, base, -2, g)
}

// crossTerms returns the gradients of tr G·(T·A + A·T). T·A is the square root of B·A.
func crossTerms(t *par.Team, p spd.Pencil, g linalg.Mat) (a, b linalg.Mat) {
	basis, dual, roots := p.Basis(t), p.Dual(t), linalg.Exponentials(t, 0.5, p.Logs)
	forB := sandwich(t, dual, g, basis)
	forA := linalg.Clone(t, forB)
	linalg.Map(t, forA, func(entry float64, j, k int) float64 {
		return entry * (2 * roots[k] * (roots[k] / (roots[j] + roots[k])))
	})
	linalg.Map(t, forB, func(entry float64, j, k int) float64 { return entry * (2 / (roots[j] + roots[k])) })
	return linalg.Congruence(t, basis.T(), linalg.Symmetrized(t, forA)), linalg.Congruence(t, dual.T(), linalg.Symmetrized(t, forB))
}
