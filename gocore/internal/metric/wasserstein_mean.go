package metric

import (
	"math"
	"slices"

	"github.com/pkg/errors"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

var (
	errSingularSum = fault.New(fault.NoSolution, "mats",
		"has a Wasserstein mean that is singular; project onto the signal subspace or shrink the matrices")
	// Matrices of low rank can have a singular mean though together they span every direction.
	errSingularMean = fault.New(fault.NoSolution, "mats",
		"has a Wasserstein mean that is singular, as the ranks of its matrices are low; shrink them")
)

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
		inverseUnits := linalg.Reciprocals(t, linalg.Roots(t, linalg.Diagonal(t, x.X)))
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
	return principalPoint(t, x.X, roots, vectors)
}

// principalPoint is withPrincipalFactors, given Λ^½ and Q, which it overwrites.
func principalPoint(t *par.Team, x linalg.Mat, roots []float64, vectors linalg.Mat) spd.Point {
	factor := linalg.Clone(t, vectors)
	linalg.ScaleRows(factor, roots)
	linalg.ScaleRows(vectors, linalg.Reciprocals(t, roots))
	return spd.Point{X: x, L: linalg.Clone(t, factor.T()), W: vectors}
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

// factorSpace has the steps of a factor that the Wasserstein metric's geodesics take. The
// factors are principal ones, as a rotation of Cholesky's would lose the channels in small units.
var factorSpace = &medianSpace{
	centre: arithmeticMean, members: &definiteRoots, factored: withPrincipalFactors,
	move: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		factor := linalg.Sum(t, 1, x.L, 1, step)
		return linalg.SymMul(t, factor, factor.T())
	},
	whiten: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		return linalg.Scaled(t, 2, linalg.Symmetrized(t, linalg.Mul(t, x.W, step)))
	},
	lengths: func(t *par.Team, x spd.Point) (unit, rounding float64) {
		return 0.5 / linalg.Norm(x.W), linalg.Epsilon * linalg.Norm(x.L) * math.Sqrt(x.Condition(t))
	},
	valleys: solve.StraightValleys, accuracy: spd.QuickAccuracy,
}

// wassersteinPull gives the weight as the curvature, which it bounds, as the metric curves positively.
func wassersteinPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	return evaluate(t, s.set(), &rotatedGaps{Factor: x.L}).Sums.Gap, s.weight()
}

// barycenterEquation is ∑wᵢ·Tᵢ = I, for the transports from X.
var barycenterEquation = implicitMean{frame: principalFrame, entries: func(r, s, _ float64) (_, _ float64) {
	return s / (1 + s/r), 1 / (r + s)
}}

// principalFrame whitens along the mean's eigenvectors, where the Hessian is diagonal for members near the mean.
// Its pencils are those of the transports.
func principalFrame(t *par.Team, s *pulledSet) frame {
	base, spectrum, d := s.mean.Conditioned(t), s.preparedMean(t, spd.WithSpectra).Spectrum(t), s.Dim
	x, diagonal := spectrum.Values, linalg.Raw(t, d, d)
	linalg.MapSymmetric(t, diagonal, func(_ float64, j, k int) float64 { return x[k] / (1 + x[k]/x[j]) })
	whitener := principalPoint(t, base.X, linalg.Roots(t, x), spectrum.Vectors)
	base = inverted(t, spd.Conditioned{Point: whitener, Cond: base.Cond})
	return frame{whitener, diagonal.Data, func(t *par.Team, m spd.Members) (spd.SpectrumGroup, linalg.Squares) {
		bases, others := make([]spd.Conditioned, m.Lanes), make([]spd.Conditioned, m.Lanes)
		for lane := range m.Lanes {
			bases[lane], others[lane] = base, m.Lane(lane).Conditioned(t)
		}
		logs, duals := spd.SpectrumGroup{Values: t.Floats(d * m.Width), Vectors: linalg.ZeroSquares(t, d, m.Width)}, linalg.ZeroSquares(t, d, m.Width)
		for lane, p := range spd.Pencils(t, bases, others) {
			logs.SetLane(t, lane, p.Spectrum())
			duals.SetLane(t, lane, p.Dual(t))
		}
		return logs, duals
	}}
}
