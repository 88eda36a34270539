package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// The "riemann" distance is ‖log(A^(−½)·B·A^(−½))‖.
var riemann = Metric{
	name: "riemann",
	distance: distanceRule{
		Preparation: bothFactors, flops: pencilFlops,
		measure: func(t *par.Team, out []float64, a, b spd.Members) {
			linalg.LaneNorms(t, out, pencilLogs(t, a, b), a.Lanes)
		},
		tensors: riemannOfTensors, maxTensors: 4, // more pairs pay for a batch
	},
	mean: &meanRule{
		Preparation: inversesOnly, vectors: true, solve: solveKarcherMean, terms: []data.Term[*Sample]{new(whitenedLogarithms)},
		acrossSets: karcherAcrossSets, chart: &logarithms, refiner: karcherRefiner,
	},
	maskedMean: solveMaskedKarcherMean,
	median:     &medianRule{pull: riemannPull, flatness: 1, tries: 1, medianSpace: riemannSpace},
	maps: &mapRule{
		base: bothFactors, point: inversesOnly, start: bothFactors,
		frame:  spd.Preparation{Parts: spd.WithSpectra | spd.WithRefinement, Derive: inverseRoots},
		framed: spd.Preparation{Parts: spd.WithFactors | spd.WithBounds},
		log:    riemannLog, exp: riemannExp, geodesic: riemannGeodesic, transport: riemannTransport,
	},
	penalty: &Penalty{schatten(2), sumOfSquares},
	pullbacks: pullbacks{
		distance: pencilPullback(func(u []float64) float64 { return floats.Norm(u, 2) }, sumOfSquares),
		mean:     karcherEquation.pullback(),
		geodesic: geodesicPullback{pencilPairs, pullRiemannGeodesic},
		tangent:  tangentPullback{whitenedPairs(), pullRiemannTangent},
	},
}

var inversesOnly = spd.Preparation{Parts: spd.WithInverses}

var sumOfSquares = &Separable{
	Value: func(u []float64) float64 { return floats.Dot(u, u) },
	Slope: func(u float64) float64 { return 2 * u },
	Bend:  func(u, v float64) float64 { return 2 * overExpm1(v-u) },
}

func riemannOfTensors(t *par.Team, out []float64, a, b tensorRun) bool {
	var x, y spd.Tensor
	for k := range out {
		if !a.load(&x, k) || !b.load(&y, k) {
			return false
		}
		logs, ok := x.PencilLogs(t, &y)
		if !ok {
			return false
		}
		out[k] = math.Sqrt(logs[0]*logs[0] + logs[1]*logs[1] + logs[2]*logs[2])
	}
	return true
}

func inverseRoots(t *par.Team, m spd.Members) linalg.Squares {
	return m.Spectra(t).Function(t, spectral.InvSqrt)
}

func riemannLog(t *par.Team, bases, points spd.Members, whitened bool) linalg.Squares {
	if whitened {
		return spd.WhitenedLogarithms(t, bases, bases.Derived(t), points).Matrices(t)
	}
	pencils := spd.NewPencilGroup(t, bases, points, spd.ForMaps)
	return spd.SpectrumGroup{Values: pencils.Values, Vectors: pencils.Bases(t)}.Matrices(t)
}

func riemannExp(t *par.Team, bases, vectors spd.Members, whitened bool) linalg.Squares {
	if whitened {
		return follow(t, bases.Spectra(t).Function(t, spectral.Sqrt), vectors.Matrices(t))
	}
	return follow(t, bases.Factors(t), spd.CongruenceSquares(t, bases.Inverses(t), vectors.Matrices(t)))
}

// follow returns F·exp(step)·Fᵀ, for factors F of the bases and steps whitened by those. It overwrites the steps.
func follow(t *par.Team, factors, steps linalg.Squares) linalg.Squares {
	logs, ones := spd.DecomposeGroup(t, steps), linalg.Filled(t, steps.Width, 1)
	return spd.ExponentialGram(t, ones, logs.Values, linalg.MulSquares(t, logs.Vectors, factors.T()))
}

func riemannGeodesic(t *par.Team, from, to spd.Members) path {
	pencils := spd.NewPencilGroup(t, from, to, spd.ForSums)
	return geodesicsOf(t, &pencils)
}

func geodesicsOf(t *par.Team, pencils *spd.PencilGroup) path {
	logs, bases := pencils.Values, pencils.Bases(t)
	return func(t *par.Team, shares []float64) linalg.Squares {
		return spd.ExponentialGram(t, shares, logs, spd.CloneSquares(t, bases))
	}
}

// riemannTransport is V ↦ E·V·Eᵀ for E = (B·A⁻¹)^½, which is Basisᵀ·diag(exp(u/2))·Dual.
func riemannTransport(t *par.Team, from, to spd.Members) carrier {
	pencils := spd.NewPencilGroup(t, from, to, spd.ForSums)
	bases, duals := pencils.Bases(t), pencils.Duals(t)
	bases.ScaleRows(linalg.Exponentials(t, 0.5, pencils.Values))
	c := carrier{congruence(linalg.MulSquares(t, bases.T(), duals))}
	for lane := range from.Lanes {
		if pencils.Errors[lane] < spd.QuickAccuracy && !pencils.Reordered(lane) {
			continue
		}
		if len(c) == 1 { // forming E would cancel, so its two factors are applied in turn
			c = append(c, congruence(linalg.ZeroSquares(t, from.Dim, from.Width)))
			c[1].m.AddDiagonal(1)
		}
		c[0].m.SetLane(t, lane, duals.Lane(t, lane))
		c[1].m.SetLane(t, lane, bases.Lane(t, lane).T())
	}
	return c
}

func riemannPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	sums := evaluate(t, s.set(), &whitenedLogarithms{X: x}).Sums
	return sums.Logarithm, max((s.weight()+sums.LargestCurvature)/2, sums.MeanCurvature)
}

// karcherEquation is ∑wᵢ·log(X⁻¹Aᵢ) = 0. K is h·coth h for h = gap/2, and F is log's divided difference.
var karcherEquation = implicitMean{frame: choleskyFrame, keepsIdentity: true, entries: func(r, s, gap float64) (_, _ float64) {
	ratio := (s / r) * (s / r)
	curvature := spectral.Curvature(gap/2, 1, ratio)
	return curvature, 2 * curvature / (1 + ratio) / r / r
}}

// pullRiemannGeodesic is Vᵀ·exp(s·u)·V, for the pencil's basis V and logarithms u. In that basis the
// derivative in B multiplies entry (j, k) by the divided difference of xˢ, and that in A is its mirror image.
func pullRiemannGeodesic(t *par.Team, p gradient.Pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	u, dual := p.Pencil.Logs, p.Pencil.Dual(t)
	inner := linalg.Congruence(t, p.Pencil.Basis(t), g)
	// term weighs by exp(growth·(uⱼ+uₖ)/2)·sinh(s·h)/sinh(h), for h = (uⱼ−uₖ)/2.
	term := func(growth, s float64) linalg.Mat {
		return linalg.Congruence(t, dual.T(), gradient.Weighed(t, inner, func(j, k int) float64 {
			gap := math.Abs(u[j] - u[k])
			rise := math.Exp((growth*(u[j]+u[k]) + (math.Abs(s)-1)*gap) / 2)
			return s * rise * overExpm1(-gap) / overExpm1(-math.Abs(s)*gap)
		}))
	}
	if p.WantA {
		a = term(share, 1-share)
	}
	if p.WantB {
		b = term(share-1, share)
	}
	return a, b
}

// whitenedPairs have the pencil of the point as seen from the base, whose terms go through its root.
func whitenedPairs() gradient.Rule {
	rule := gradient.PencilRule(func(t *par.Team, p gradient.Pair) (_, _ spd.Conditioned) {
		return p.B.Conditioned(t), p.A.Conditioned(t)
	})
	rule.B.Derive, rule.B.Finish = polarFactors, throughRoot
	return rule
}

// polarFactors returns Q = R⁻¹·L, which leads from the Cholesky factor's frame to that of the root R.
func polarFactors(t *par.Team, m spd.Members) linalg.Squares {
	factors := m.Factors(t).As(linalg.General)
	return factors.SetLanes(t, m.Lanes, func(lane int) linalg.Mat {
		_, left, right := linalg.SVD(t, factors.Lane(t, lane))
		return linalg.Mul(t, left.T(), right)
	})
}

// pullRiemannTangent is log C, for C = R⁻¹·X·R⁻¹. With H the gradient in C, the base's term is H·C.
func pullRiemannTangent(t *par.Team, p gradient.Pair, g linalg.Mat) (point, base linalg.Mat) {
	z := linalg.Congruence(t, p.B.Derived(t).T(), g)
	if p.WantA {
		point = p.Pencil.LogGradient(t, z)
	}
	if p.WantB {
		u, inner := p.Pencil.Logs, p.Pencil.Spectrum().Rotate(t, z)
		linalg.Map(t, inner, func(entry float64, j, k int) float64 { return entry * overExpm1(u[j]-u[k]) })
		base = sandwich(t, p.Pencil.Vectors.T(), inner, p.Pencil.Vectors.T())
	}
	return point, base
}

// throughRoot takes ∑H·C. The gradient in R is −R⁻¹·H·C plus its transpose, and goes on through the square root.
func throughRoot(t *par.Team, m spd.Member, sum linalg.Mat) linalg.Mat {
	spectrum := m.Spectrum(t)
	roots, basis := linalg.Roots(t, spectrum.Values), linalg.Mul(t, spectrum.Vectors, m.Derived(t))
	inner := sandwich(t, basis, sum, basis)
	linalg.Map(t, inner, func(entry float64, j, k int) float64 { return entry * (-2 / roots[j] / (roots[j] + roots[k])) })
	return spectrum.Unrotate(t, linalg.Symmetrized(t, inner))
}
