package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The "riemann" distance is ‖log(A^(−½)·B·A^(−½))‖.
var (
	riemannMean   = meanRule{open: packed(withFactors), solve: solveKarcherMean}
	riemannMedian = medianRule{pull: riemannPull, flatness: 1, tries: 1, curved: true}
	riemannMaps   = mapRule{
		openBase: openPoints(3, false), openFrame: openPoints(3, true), openPoint: openPoints(2, false),
		log: riemannLog, exp: riemannExp, geodesic: riemannGeodesic, transport: riemannTransport,
	}
)

// solveKarcherMean minimises ∑wᵢ·δ²(X, Aᵢ) by steps X ← L·exp(θ·∑wᵢ·log(L⁻¹AᵢL⁻ᵀ))·Lᵀ.
// The Hessian's eigenvalues lie in [1, h], so θ = 1/h is safe, and 2/(1+h) still contracts.
// Most lie near their mean, whose reciprocal the accelerated steps take until the objective rises twice.
func solveKarcherMean(t *par.Team, data averager, settings *solve.Settings) (solve.Result, error) {
	least, rises := math.Inf(1), 0
	step := func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		sum := data.at(t, "whitened_logarithm", x.Point)
		change := sum.matrix
		step := solve.Step{Residual: linalg.Norm(change), Objective: sum.objective, Noise: sum.noise, Change: change}
		if !(step.Residual > settings.Tol) {
			return step, nil
		}
		if settings.Accelerate { // along the overall scale the Hessian is exactly 1
			share, scale := 1/sum.second, linalg.Trace(change)/float64(data.dim)
			if least = min(least, sum.objective); sum.objective > least+sum.noise {
				rises++
			}
			if rises >= 2 {
				share = min(share, 2/(1+sum.first))
			}
			linalg.Scale(change, share)
			linalg.AddDiagonal(change, (1-share)*scale)
		} else {
			linalg.Scale(change, 1/sum.first)
		}
		step.Next = x.Exp(t, spd.SpectrumOf(t, change), 1)
		return step, nil
	}
	return solve.Run(t, settings, solve.Problem{Method: "rgd", Dim: data.dim, Start: data.balancedMean, Step: step})
}

// addWhitenedLogarithm sums log(L⁻¹AᵢL⁻ᵀ) and its squared norm. The first and second slots get the
// largest and about the mean eigenvalue of the Hessian, which has h·coth h for each h = (uⱼ−uₖ)/2.
func addWhitenedLogarithm(t *par.Team, s *Sample, x spd.Point, out total) {
	base, d := x.Conditioned(t), float64(s.dim)
	s.sumMembers(t, out, spd.EigenFlops(s.dim), func(t *par.Team, members []int, part total) {
		var bases, others [linalg.MaxWidth]spd.Conditioned
		for k, i := range members {
			bases[k], others[k] = base, spd.Conditioned{Point: spd.Point{L: s.factors.Triangle(t, i)}, Cond: s.set.Condition[i]}
		}
		for k, pencil := range spd.Pencils(t, bases[:len(members)], others[:len(members)]) {
			logs := pencil.Spectrum()
			w, squares, centre := s.weights[members[k]], kernel.Dot(logs.Values, logs.Values), floats.Sum(logs.Values)/d
			addSpectrum(t, part.matrix(s.dim), w, logs)
			part.add(slotObjective, w*squares)
			part.add(slotNoise, w*linalg.Epsilon*(16*(base.Cond+others[k].Cond)+4e5)*math.Sqrt(squares))
			h := max((logs.Largest()-logs.Values[0])/2, 1e-8)
			part.add(slotFirst, w*h/math.Tanh(h))
			part.add(slotSecond, w*math.Sqrt(1+max(squares/d-centre*centre, 0)/3))
		}
	})
}

func riemannPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	sum := s.sumAt(t, "whitened_logarithm", x)
	return sum.matrix, max((s.weight()+sum.first)/2, sum.second)
}

// openPoints records X, its factor L, W = L⁻¹ if there are three fields, and the condition
// number. The factor is X^½ if balanced, and else the Cholesky one.
func openPoints(fields int, balanced bool) opener {
	return recorded(fields, func(t *par.Team, name string, part spd.Stack, at func(int) record) error {
		group, err := packed(fields-1)(t, name, part)
		for i := 0; i < part.Count && err == nil; i++ {
			r, x := at(i), spd.Point{X: group.set.Mat(t, i), L: group.factors.Triangle(t, i)}
			if group.inverses != nil {
				if x.W = group.inverses.Triangle(t, i); balanced {
					x = x.Balanced(t)
				}
				linalg.Copy(t, r.field(fieldInverse), x.W)
			}
			linalg.Copy(t, r.matrix(), x.X)
			linalg.Copy(t, r.field(fieldFactor), x.L)
			r.vector()[0] = group.set.Condition[i]
		}
		return err
	})
}

// base reads a record of three fields from openPoints.
func (r record) base(balanced bool) spd.Conditioned {
	p := pointIn(r.data, r.d)
	if balanced {
		p.L.Shape, p.W.Shape = linalg.General, linalg.General
	}
	return spd.Conditioned{Point: p, Cond: r.vector()[0]}
}

func pencils(t *par.Team, bases, others []record, balanced bool) []spd.Pencil {
	var from, to [linalg.MaxWidth]spd.Conditioned
	for k, r := range others {
		from[k] = bases[k].base(balanced)
		to[k] = spd.Conditioned{Point: spd.Point{X: r.matrix(), L: r.field(fieldFactor).As(linalg.Lower)}, Cond: r.vector()[0]}
	}
	return spd.Pencils(t, from[:len(bases)], to[:len(bases)])
}

func riemannLog(t *par.Team, bases, points []record, whitened bool, emit emitter) {
	for k, logs := range pencils(t, bases, points, whitened) {
		if !whitened {
			logs.Vectors = logs.Basis(t)
		}
		emit(t, k, 0, linalg.Recompose(t, logs.Logs, logs.Vectors))
	}
}

func riemannExp(t *par.Team, bases, vectors []record, whitened bool, emit emitter) {
	steps := make([]linalg.Mat, len(bases))
	for k, v := range vectors {
		if steps[k] = v.matrix(); !whitened {
			steps[k] = bases[k].base(false).Whiten(t, steps[k])
		}
	}
	for k, step := range finiteSpectra(t, steps) {
		emit(t, k, 0, bases[k].base(whitened).Exp(t, step, 1))
	}
}

func riemannGeodesic(t *par.Team, from, to []record) []path {
	paths := make([]path, len(from))
	for k, logs := range pencils(t, from, to, false) {
		paths[k] = func(t *par.Team, share float64) linalg.Mat { return logs.Geodesic(t, share) }
	}
	return paths
}

// riemannTransport is V ↦ E·V·Eᵀ for E = (B·A⁻¹)^½ = L·(L⁻¹BL⁻ᵀ)^½·L⁻¹.
func riemannTransport(t *par.Team, from, to []record) []carrier {
	carriers := make([]carrier, len(from))
	for k, logs := range pencils(t, from, to, false) {
		base := from[k].base(false)
		root := logs.Spectrum().Apply(t, func(u float64) float64 { return math.Exp(u / 2) })
		onward := linalg.Mul(t, base.L, root)
		carriers[k] = func(t *par.Team, v linalg.Mat) linalg.Mat { return linalg.Congruence(t, onward, base.Whiten(t, v)) }
	}
	return carriers
}
