package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The "wasserstein" distance is the least ‖R_A − R_B·U‖ over rotations U, for any factors
// A = R_A·R_Aᵀ and B = R_B·R_Bᵀ. Its square is tr A + tr B − 2·tr (R_Aᵀ·B·R_A)^½.
var (
	wassersteinDistance = distanceRule{
		open: openRoots(true), measure: wassersteinGroup, flops: func(d float64) float64 { return d * d * (6*d + 600) },
	}
	wassersteinMean = meanRule{open: openRoots(true), solve: solveBarycenter}
	wassersteinMaps = mapRule{
		openBase: openRoots(false), openPoint: openRoots(true), openStart: openRoots(true),
		log: eachOne(wassersteinLog), exp: eachOne(wassersteinExp), geodesic: eachOf(wassersteinGeodesic),
	}
)

var errSingularMean = fault.New(fault.NoSolution, "mats",
	"has a Wasserstein mean that is singular; project onto the signal subspace or shrink the matrices")

// openRoots records each matrix with its eigenvalues, its eigenvectors and the factor Rᵀ = Λ^½·Q.
func openRoots(singular bool) opener {
	return recorded(3, func(t *par.Team, name string, part spd.Stack, at func(int) record) error {
		mats, spectra, err := spd.CheckedSpectra(t, name, part, singular)
		for i, s := range spectra {
			r := at(i)
			linalg.Copy(t, r.matrix(), mats[i])
			linalg.Copy(t, r.field(fieldVectors), s.Vectors)
			copy(r.vector(), s.Values)
			for k, value := range s.Values {
				s.Values[k] = math.Sqrt(value)
			}
			linalg.ScaleRows(s.Vectors, s.Values)
			linalg.Copy(t, r.field(fieldFactor), s.Vectors)
		}
		return err
	})
}

// overlap returns R_Aᵀ·R_B.
func overlap(t *par.Team, a, b record) linalg.Mat {
	return linalg.Mul(t, a.field(fieldFactor), b.field(fieldFactor).T())
}

func wassersteinGroup(t *par.Team, out []float64, p *pairs) {
	d := p.left.dim
	layout := linalg.LayoutFor(d)
	width, grams, group := layout.Width(), t.Raw(len(p.i)*d*d), linalg.NewGroup(t, layout)
	var units [linalg.MaxWidth]float64
	for lane, i := range p.i {
		mark := t.Mark()
		gram, unit := spd.Gram(t, overlap(t, p.left.record(i), p.right.record(p.j[lane])))
		copy(grams[lane*d*d:], gram.Data)
		units[lane] = unit
		t.Release(mark)
	}
	layout.Load(t, group, t.Raw(width), grams, len(p.i), d)
	values := linalg.GroupEigenvalues(t, layout, group)
	for lane, i := range p.i {
		a, b := p.left.record(i), p.right.record(p.j[lane])
		least, most, roots := values[lane], values[(d-1)*width+lane], 0.0
		for k := range d {
			roots += math.Sqrt(values[k*width+lane])
		}
		traces := linalg.Trace(a.matrix()) + linalg.Trace(b.matrix())
		square := traces - 2*units[lane]*roots
		// An eigenvalue is off by ε times the largest, which the smallest one's root magnifies.
		if out[lane] = math.Sqrt(square); !(linalg.Epsilon*(traces+units[lane]*(most/math.Sqrt(least)))/8 < quickAccuracy*square) {
			out[lane] = carefulWasserstein(t, a, b, traces)
		}
	}
}

func carefulWasserstein(t *par.Team, a, b record, traces float64) float64 {
	defer t.Release(t.Mark())
	if spd.Near(a.matrix(), b.matrix(), 0) {
		return 0
	}
	if spd.Near(a.matrix(), b.matrix(), 1e-5) {
		// At the midpoint, the metric tensor gives the distance but for the square of the relative gap.
		middle := spd.SpectrumOf(t, linalg.Sum(t, 0.5, a.matrix(), 0.5, b.matrix()))
		gap := middle.Rotate(t, linalg.Sum(t, 1, b.matrix(), -1, a.matrix()))
		relative := linalg.Clone(t, gap)
		weigh(t, relative, middle.Values, middle.Values, func(entry, x, y float64) float64 { return entry / math.Sqrt(x) / math.Sqrt(y) })
		if linalg.Norm(relative) < 1e-5 {
			weigh(t, gap, middle.Values, middle.Values, func(entry, x, y float64) float64 { return entry / math.Sqrt(2*(x+y)) })
			return linalg.Norm(gap)
		}
	} else if square := traces - 2*floats.Sum(linalg.SingularValues(t, overlap(t, a, b))); linalg.Epsilon*traces < quickAccuracy*square {
		return math.Sqrt(square)
	}
	return linalg.Norm(displacement(t, a, b))
}

// displacement returns (R_B·U − R_A)ᵀ for the best rotation U.
func displacement(t *par.Team, a, b record) linalg.Mat {
	if spd.Near(a.matrix(), b.matrix(), 0) {
		return linalg.New(t, a.d, a.d)
	}
	_, left, right := linalg.SVD(t, overlap(t, a, b))
	return linalg.Sum(t, 1, linalg.Mul(t, linalg.Mul(t, left.T(), right), b.field(fieldFactor)), -1, a.field(fieldFactor))
}

// wassersteinLog is X − base − D·Dᵀ for the displacement D, in which nothing cancels near the base.
func wassersteinLog(t *par.Team, base, x record) linalg.Mat {
	move := displacement(t, base, x)
	return linalg.Sum(t, 1, linalg.Sum(t, 1, x.matrix(), -1, base.matrix()), -1, linalg.SymMul(t, move.T(), move))
}

// wassersteinExp is base + V + S·base·S, where S·base + base·S = V.
func wassersteinExp(t *par.Team, base, v record) linalg.Mat {
	s := weighed(t, base.spectrum(), v.matrix(), func(entry, x, y float64) float64 { return entry / (x + y) })
	move := linalg.Mul(t, base.field(fieldFactor), s)
	return linalg.Sum(t, 1, linalg.Sum(t, 1, base.matrix(), 1, v.matrix()), 1, linalg.SymMul(t, move.T(), move))
}

func wassersteinGeodesic(t *par.Team, a, b record) path {
	move := displacement(t, a, b)
	return func(t *par.Team, share float64) linalg.Mat {
		factor := linalg.Sum(t, 1, a.field(fieldFactor), share, move)
		return linalg.SymMul(t, factor.T(), factor)
	}
}

// solveBarycenter runs the fixed point X ← L⁻ᵀ·K²·L⁻¹, with K = ∑wᵢ·(LᵀAᵢL)^½, of Álvarez-Esteban et al.
// The residual is the gradient's norm in this metric, ‖L⁻ᵀK − L‖, with each row in its channel's units.
func solveBarycenter(t *par.Team, data averager, settings *solve.Settings) (solve.Result, error) {
	start := func(t *par.Team) (linalg.Mat, error) {
		mean := data.of(t, "matrix").matrix
		if spd.InertiaOf(t, mean, 0).Rank < data.dim {
			return mean, errSingularMean
		}
		return mean, nil
	}
	step := func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		x.Point = principalFactors(t, x.Point)
		sum, trace := data.at(t, "colored_root", x.Point), linalg.Trace(x.X)
		factor := linalg.Mul(t, x.W.T(), sum.matrix)
		next := linalg.SymMul(t, factor, factor.T())
		gradient, inverseUnits := linalg.Sum(t, 1, factor, -1, x.L), t.Raw(data.dim)
		for i := range inverseUnits {
			inverseUnits[i] = 1 / math.Sqrt(x.X.At(i, i))
		}
		linalg.ScaleRows(gradient, inverseUnits)
		return solve.Step{
			Residual: linalg.Norm(gradient), Objective: max(sum.objective, 0), Noise: 1e-11 * (trace + sum.first),
			Next: next, Change: linalg.Rescaled(t, linalg.Sum(t, 1, next, -1, x.X), inverseUnits),
		}, nil
	}
	return solve.Run(t, settings, solve.Problem{Method: "fixed_point", Dim: data.dim, Start: start, Step: step, Degenerate: errSingularMean})
}

// principalFactors returns the point with L = Qᵀ·Λ^½, whose columns, unlike a Cholesky
// factor's, keep large and small units apart.
func principalFactors(t *par.Team, x spd.Point) spd.Point {
	s := spd.RootSpectra(t, []linalg.Mat{linalg.Clone(t, x.L)}, 0)[0]
	factor, inverses := linalg.Clone(t, s.Vectors), t.Raw(x.Dim())
	linalg.ScaleRows(factor, s.Values)
	for k, root := range s.Values {
		inverses[k] = 1 / root
	}
	linalg.ScaleRows(s.Vectors, inverses)
	return spd.Point{X: x.X, L: linalg.Clone(t, factor.T()), W: s.Vectors}
}

// rootSpread is the ratio of eigenvalues up to which their roots are good to 1e-11 of the largest.
const rootSpread = 1e10

// addColoredRoot sums (LᵀAᵢL)^½, the squared distances, and in the first slot the traces.
func addColoredRoot(t *par.Team, s *Sample, x spd.Point, out total) {
	trace := linalg.Trace(x.X)
	s.sumMembers(t, out, spd.EigenFlops(s.dim), func(t *par.Team, members []int, part total) {
		factors := make([]linalg.Mat, len(members))
		for k, i := range members {
			factors[k] = linalg.Mul(t, x.L.As(linalg.General).T(), s.record(i).field(fieldFactor).T())
		}
		for k, root := range spd.RootSpectra(t, factors, rootSpread) {
			w, own := s.weights[members[k]], linalg.Trace(s.record(members[k]).matrix())
			addSpectrum(t, part.matrix(s.dim), w, root)
			part.add(slotObjective, w*(trace+own-2*floats.Sum(root.Values)))
			part.add(slotFirst, w*own)
		}
	})
}
