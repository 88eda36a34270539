package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// The "riemann" distance is ‖log(A^(−½)·B·A^(−½))‖.
var (
	riemannMean   = meanRule{Preparation: inversesOnly, vectors: true, solve: solveKarcherMean, acrossSets: karcherAcrossSets}
	riemannMedian = medianRule{pull: riemannPull, flatness: 1, tries: 1, medianSpace: riemannSpace}
	riemannMaps   = mapRule{
		base: bothFactors, point: inversesOnly, start: bothFactors,
		frame:  spd.Preparation{Parts: spd.WithSpectra | spd.WithRefinement, Derive: inverseRoots},
		framed: spd.Preparation{Parts: spd.WithFactors | spd.WithBounds},
		log:    riemannLog, exp: riemannExp, geodesic: riemannGeodesic, transport: riemannTransport,
	}
	inversesOnly = spd.Preparation{Parts: spd.WithInverses}
)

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
	logs, ones := spd.DecomposeGroup(t, steps), t.Raw(steps.Width)
	linalg.Repeat(ones, 1)
	return spd.ExponentialGram(t, ones, logs.Values, linalg.MulSquares(t, logs.Vectors, factors.T()))
}

func riemannGeodesic(t *par.Team, from, to spd.Members) path {
	pencils := spd.NewPencilGroup(t, from, to, spd.ForSums)
	logs, bases := pencils.Values, pencils.Bases(t)
	return func(t *par.Team, shares []float64) linalg.Squares {
		return spd.ExponentialGram(t, shares, logs, spd.CloneSquares(t, bases))
	}
}

// riemannTransport is V ↦ E·V·Eᵀ for E = (B·A⁻¹)^½, which is Basisᵀ·diag(exp(u/2))·Dual.
func riemannTransport(t *par.Team, from, to spd.Members) []carrier {
	pencils, carriers := spd.NewPencilGroup(t, from, to, spd.ForSums), make([]carrier, from.Lanes)
	bases, duals, roots := pencils.Bases(t), pencils.Duals(t), t.Raw(len(pencils.Values))
	for k, u := range pencils.Values {
		roots[k] = math.Exp(u / 2)
	}
	bases.ScaleRows(roots)
	for lane := range carriers {
		in, out := duals.Lane(t, lane), bases.Lane(t, lane).T()
		if !(pencils.Errors[lane] < spd.QuickAccuracy) || pencils.Reordered(lane) { // forming E would cancel
			carriers[lane] = func(t *par.Team, v linalg.Mat) linalg.Mat {
				return linalg.Congruence(t, out, linalg.Congruence(t, in, v))
			}
			continue
		}
		e := linalg.Mul(t, in.T(), out.T()).T()
		carriers[lane] = func(t *par.Team, v linalg.Mat) linalg.Mat { return linalg.Congruence(t, e, v) }
	}
	return carriers
}

func riemannPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	sums := evaluate(t, s.set(), &whitenedLogarithms{X: x}).Sums
	return sums.Logarithm, max((s.weight()+sums.LargestCurvature)/2, sums.MeanCurvature)
}
