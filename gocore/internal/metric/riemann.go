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
		frame: spd.Preparation{Parts: bothFactors.Parts, Derive: polarRotations},
		log:   riemannLog, exp: riemannExp, geodesic: riemannGeodesic, transport: riemannTransport,
	}
	inversesOnly = spd.Preparation{Parts: spd.WithInverses}
)

// polarRotations returns the rotations R with L = X^½·R. They turn what L whitens into what X^½ does.
func polarRotations(t *par.Team, m spd.Members) linalg.Squares {
	spectra := spd.DecomposeGroup(t, m.Matrices(t))
	least, most := spectra.Range(t)
	factors := m.Factors(t)
	rotations := linalg.MulSquares(t, spectra.Function(t, spectral.InvSqrt), factors)
	for lane := range m.Lanes {
		if !spd.IsPlain(least[lane], most[lane]) {
			mark := t.Mark()
			_, left, right := linalg.SVD(t, factors.Lane(t, lane))
			rotations.SetLane(t, lane, linalg.Mul(t, left.T(), right))
			t.Release(mark)
		}
	}
	return rotations
}

func riemannLog(t *par.Team, bases, points spd.Members, whitened bool) linalg.Squares {
	pencils := spd.NewPencilGroup(t, bases, points, spd.ForMaps)
	logs := pencils.SpectrumGroup
	if whitened {
		logs.Vectors = linalg.MulSquares(t, logs.Vectors, bases.Derived(t).T())
	} else {
		logs.Vectors = pencils.Bases(t)
	}
	return logs.Matrices(t)
}

func riemannExp(t *par.Team, bases, vectors spd.Members, whitened bool) linalg.Squares {
	var whitener linalg.Squares
	if whitened {
		whitener = bases.Derived(t).T()
	} else {
		whitener = bases.Inverses(t)
	}
	return follow(t, bases, spd.CongruenceSquares(t, whitener, vectors.Matrices(t)))
}

// follow returns L·exp(step)·Lᵀ, for whitened steps, which it overwrites.
func follow(t *par.Team, bases spd.Members, steps linalg.Squares) linalg.Squares {
	logs, ones := spd.DecomposeGroup(t, steps), t.Raw(bases.Width)
	for lane := range ones {
		ones[lane] = 1
	}
	return spd.ExponentialGram(t, ones, logs.Values, linalg.MulSquares(t, logs.Vectors, bases.Factors(t).T()))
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
		carriers[lane] = func(t *par.Team, v linalg.Mat) linalg.Mat {
			return linalg.Congruence(t, out, linalg.Congruence(t, in, v))
		}
	}
	return carriers
}

func riemannPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	sums := evaluate(t, s.set(), &whitenedLogarithms{X: x}).Sums
	return sums.Logarithm, max((s.weight()+sums.LargestCurvature)/2, sums.MeanCurvature)
}
