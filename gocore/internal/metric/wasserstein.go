package metric

import (
	"math"
	"slices"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// The "wasserstein" distance is the least ‖F_A − F_B·U‖ over rotations U, for any factors
// A = F_A·F_Aᵀ and B = F_B·F_Bᵀ. Its square is tr A + tr B − 2·tr (F_Aᵀ·B·F_A)^½.
var (
	wassersteinDistance = distanceRule{
		Preparation: spd.Preparation{Domain: spd.AllSemidefinite, Parts: spd.WithFactors, Derive: anyFactors},
		measure:     wassersteinGroup, flops: func(d float64) float64 { return d * d * (6*d + 600) },
	}
	wassersteinMean   = meanRule{Preparation: semidefiniteRoots, solve: solveBarycenter}
	wassersteinMedian = medianRule{pull: wassersteinPull, flatness: 1, tries: 1, medianSpace: factorSpace}
	wassersteinMaps   = mapRule{
		base: definiteRoots, frame: definiteRoots, point: semidefiniteRoots, framed: semidefiniteRoots, start: semidefiniteRoots,
		log: wassersteinLog, exp: wassersteinExp, geodesic: wassersteinGeodesic,
	}
	definiteRoots     = spd.Preparation{Parts: spd.WithSpectra, Derive: principalFactors}
	semidefiniteRoots = spd.Preparation{Domain: spd.AllSemidefinite, Parts: spd.WithSpectra, Derive: principalFactors}
)

var (
	errSingularSum = fault.New(fault.NoSolution, "mats",
		"has a Wasserstein mean that is singular; project onto the signal subspace or shrink the matrices")
	// Matrices of low rank can have a singular mean though together they span every direction.
	errSingularMean = fault.New(fault.NoSolution, "mats",
		"has a Wasserstein mean that is singular, as the ranks of its matrices are low; shrink them")
)

// principalFactors returns F = Qᵀ·Λ^½, whose columns, unlike a Cholesky factor's, keep large and small units apart.
func principalFactors(t *par.Team, m spd.Members) linalg.Squares {
	factors := linalg.NewSquares(t, m.Dim, m.Width)
	for lane := range m.Width {
		mark := t.Mark()
		factors.SetLane(t, lane, principalFactor(t, m.At(m.Indices[0]+lane).Spectrum(t)))
		t.Release(mark)
	}
	return factors
}

// principalFactor overwrites the spectrum.
func principalFactor(t *par.Team, s spd.Spectrum) linalg.Mat {
	spectral.Sqrt.Values(s.Values, s.Values)
	linalg.ScaleRows(s.Vectors, s.Values)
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

func wassersteinGroup(t *par.Team, out []float64, a, b spd.Members) {
	width, left, right := a.Width, a.Derived(t), b.Derived(t)
	overlaps := linalg.MulSquares(t, left.T(), right)
	roots := linalg.EigenvaluesSquares(t, linalg.SymMulSquares(t, overlaps.T(), overlaps))
	kernel.Sqrt(roots, roots)
	leftTraces, rightTraces := t.Raw(width), t.Raw(width)
	linalg.LaneDot(leftTraces, left.Data, left.Data)
	linalg.LaneDot(rightTraces, right.Data, right.Data)
	for lane := range a.Lanes {
		sum, least, most := 0.0, math.MaxFloat64, 0.0
		for k := lane; k < len(roots); k += width {
			sum += roots[k]
			if roots[k] < least {
				least = roots[k]
			}
			if roots[k] > most {
				most = roots[k]
			}
		}
		traces := leftTraces[lane] + rightTraces[lane]
		square := traces - 2*sum
		// An eigenvalue is off by ε times the largest, which the smallest one's root magnifies.
		if least > leastRoot && linalg.Epsilon*(traces+most*(most/least))/8 < spd.QuickAccuracy*square {
			out[lane] = math.Sqrt(square)
		} else {
			out[lane] = carefulWasserstein(t, a.Lane(lane), b.Lane(lane), traces)
		}
	}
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
		relative := linalg.Clone(t, gap)
		weigh(t, relative, middle.Values, middle.Values, func(entry, x, y float64) float64 { return entry / math.Sqrt(x) / math.Sqrt(y) })
		if linalg.Norm(relative) < tensorGap {
			weigh(t, gap, middle.Values, middle.Values, func(entry, x, y float64) float64 { return entry / math.Sqrt(2*(x+y)) })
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

// solveBarycenter runs the fixed point X ← L⁻ᵀ·K²·L⁻¹, with K = ∑wᵢ·(LᵀAᵢL)^½, of Álvarez-Esteban et al.
// The residual is the gradient's norm in this metric, ‖L⁻ᵀK − L‖, with each row in its channel's units.
func solveBarycenter(t *par.Team, set Set, settings *solve.Settings) (solve.Result, error) {
	start := func(t *par.Team) (linalg.Mat, error) {
		mean := evaluate(t, set, &plainSum{}).Sum
		if spd.InertiaOf(t, mean, 0).Rank < set.Dim {
			return mean, errSingularSum
		}
		return mean, nil
	}
	step := func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		x.Point = withPrincipalFactors(t, x.Point)
		inverseUnits := t.Raw(set.Dim)
		for i := range inverseUnits {
			inverseUnits[i] = 1 / math.Sqrt(x.X.At(i, i))
		}
		var sums gapSums
		if slices.Max(inverseUnits) > unitSpread*slices.Min(inverseUnits) {
			sums = evaluate(t, set, &rotatedGaps{Factor: x.L}).Sums
		} else {
			sums = gapsFromRoots(t, set, x.Point)
		}
		gradient, factor := sums.Gap, linalg.Sum(t, 1, x.L, 1, sums.Gap)
		next := linalg.SymMul(t, factor, factor.T())
		linalg.ScaleRows(gradient, inverseUnits)
		return solve.Step{
			Residual: linalg.Norm(gradient), Objective: sums.Squares, Noise: spd.QuickAccuracy * (linalg.Trace(x.X) + sums.Trace),
			Next: next, Change: linalg.Rescaled(t, linalg.Sum(t, 1, next, -1, x.X), inverseUnits),
		}, nil
	}
	result, err := solve.Run(t, settings, solve.Problem{Method: "fixed_point", Dim: set.Dim, Start: start, Step: step, Degenerate: errSingularMean})
	if errors.Is(err, errSingularSum) { // a singular member is the cause, and names a remedy
		evaluate(t, set, &definiteness{})
	}
	return result, err
}

// unitSpread is the ratio of the channels' deviations up to which L⁻ᵀK keeps the digits of the small ones.
const unitSpread = 1e6

// rotatedGaps sums Fᵢ·Uᵢ − Factor, for the rotations Uᵢ that take the members' factors nearest
// to it. For the factor L that is L⁻ᵀK − L, with each row accurate in its channel's units.
type rotatedGaps struct {
	Factor linalg.Mat
	Sums   gapSums `data:"sum"`
}

type gapSums struct {
	Gap            linalg.Mat
	Squares, Trace float64 // of the gaps' norms, and of the members
}

func (r *rotatedGaps) Reserve(t *par.Team, d int) { r.Sums = gapSums{Gap: linalg.New(t, d, d)} }

func (r *rotatedGaps) Over(t *par.Team, s *Sample) error {
	sumMembers(t, s, &r.Sums, 4*spd.EigenFlops(s.Dim), func(t *par.Team, m spd.Member, weight float64, part *gapSums) {
		own := m.Derived(t)
		gap := rotatedGap(t, r.Factor, own)
		linalg.Combine(part.Gap, weight, gap, 1, part.Gap)
		part.Squares += weight * linalg.Dot(gap, gap)
		part.Trace += weight * linalg.Dot(own, own)
	})
	return nil
}

// gapsFromRoots gives the sums of rotatedGaps by way of K, which needs no singular vectors.
func gapsFromRoots(t *par.Team, set Set, x spd.Point) gapSums {
	sums := evaluate(t, set, &coloredRoots{Factor: x.L}).Sums
	return gapSums{
		Gap:     linalg.Sum(t, 1, linalg.Mul(t, x.W.T(), sums.Root), -1, x.L),
		Squares: max(linalg.Trace(x.X)+sums.Trace-2*linalg.Trace(sums.Root), 0), Trace: sums.Trace,
	}
}

// withPrincipalFactors returns the point with L = Qᵀ·Λ^½.
func withPrincipalFactors(t *par.Team, x spd.Point) spd.Point {
	roots, vectors := linalg.LeftSVD(t, x.L)
	factor, inverses := linalg.Clone(t, vectors), t.Raw(x.Dim())
	linalg.ScaleRows(factor, roots)
	for k, root := range roots {
		inverses[k] = 1 / root
	}
	linalg.ScaleRows(vectors, inverses)
	return spd.Point{X: x.X, L: linalg.Clone(t, factor.T()), W: vectors}
}

// rootSpread is the ratio of eigenvalues up to which their roots are good to 1e-11 of the largest.
const rootSpread = 1e10

// coloredRoots sums (Factorᵀ·Aᵢ·Factor)^½, and the traces of the Aᵢ.
type coloredRoots struct {
	Factor linalg.Mat
	Sums   rootSums `data:"sum"`
}

type rootSums struct {
	Root  linalg.Mat
	Trace float64
}

func (c *coloredRoots) Reserve(t *par.Team, d int) { c.Sums = rootSums{Root: linalg.New(t, d, d)} }

func (c *coloredRoots) Over(t *par.Team, s *Sample) error {
	factor := linalg.SquaresOf(t, c.Factor, s.Width)
	sumGroups(t, s, &c.Sums, spd.EigenFlops(s.Dim), func(t *par.Team, m spd.Members, weights []float64, part *rootSums) {
		own, traces := m.Derived(t), t.Raw(s.Width)
		roots := spd.GramRoots(t, linalg.MulSquares(t, factor.T(), own), m.Lanes, rootSpread)
		linalg.LaneSum(part.Root.Data, roots.Matrices(t).Data, weights)
		linalg.LaneDot(traces, own.Data, own.Data)
		part.Trace += weighedSum(weights, traces)
	})
	return nil
}
