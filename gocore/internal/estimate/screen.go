package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

const (
	// staleSpread is the standard deviation of the change in an estimate's log-eigenvalues, from which
	// a screen weighs the rows anew. A common factor needs no new weights.
	staleSpread = 0.35
	// scaleTolerance is the error left in the logarithm of a screen's scale.
	scaleTolerance = 1e-4
)

// screen follows a path at the cost of a few decompositions in all. Between levels, the rows' weights
// change by little but a common factor. So it keeps their weighted scatter for several levels, and at
// each only solves for that factor, which costs n·d.
type screen struct {
	*fit
	held   *data.Rows
	shares []float64 // of the training rows

	// These describe the pencil of the scatter against the prior.
	values                   []float64
	basis, trained, energies linalg.Mat // the last two hold the energies of the training and the held-out rows

	weighedAt, last []float64 // the estimate's log-eigenvalues when the rows were weighed, and at the last level
	logScale        float64
}

func (f *fit) newScreen(t *par.Team, held *data.Rows) *screen {
	d, shares := f.dim(), f.source.InMemory().Shares(t)
	return &screen{
		fit: f, held: held, shares: shares, values: t.Raw(d), basis: linalg.Raw(t, d, d),
		trained: linalg.Raw(t, d, len(shares)), energies: linalg.Raw(t, d, held.Mat().Rows), last: t.Floats(d),
	}
}

// weigh takes the scatter, the location and ν of a reweighting step from x.
func (s *screen) weigh(t *par.Team, x spd.Point) bool {
	defer t.Release(t.Mark())
	m := s.moments(t, x, s.offset)
	scatter, drift := m.Split(t)
	if s.joint {
		recenter(t, scatter, drift, m.Weight)
	}
	p := spd.SemidefinitePencil(t, s.prior, x.Color(t, scatter), s.rank)
	if !shrink.InRange(p) {
		return false
	}
	floats.Add(s.offset, linalg.Mul(t, linalg.RowVector(drift), x.L.T()).Data)
	dual := p.Dual(t)
	copy(s.values, p.Eigenvalues(t))
	linalg.Copy(t, s.basis, p.Basis(t))
	linalg.Copy(t, s.trained, energiesOf(t, dual, s.source.InMemory().InFrame(t, s.startFrame())))
	linalg.Copy(t, s.energies, energiesOf(t, dual, s.held.InFrame(t, s.startFrame())))
	s.weighedAt, s.logScale = append(s.weighedAt[:0], s.last...), 0
	return true
}

// settle sets u to the Gaussian solution for the multiple S of the scatter at which tr(Σ⁻¹S) is the
// mean of q·w(q), as it is at the family's own solution.
func (s *screen) settle(t *par.Team, u []float64) {
	const reach = 50
	scaled := t.Raw(len(u))
	gap := func(logScale float64) float64 {
		defer t.Release(t.Mark())
		s.rule.Solve(t, u, floats.ScaleTo(scaled, math.Exp(logScale), s.values))
		squares := squaresAt(t, s.trained, u)
		_, weights, _ := data.Distances{Squares: squares}.Weigh(t, s.law.Likelihood, s.length(), 1) // the law is checked
		var trace, psi, mass float64
		for k, value := range scaled {
			trace += value * math.Exp(-u[k])
		}
		for i, q := range squares {
			if q > 0 {
				psi += s.shares[i] * q * weights[i]
			}
			if q > 0 || !s.traits.DropsZeros() {
				mass += s.shares[i]
			}
		}
		return math.Log(trace * mass / psi)
	}
	s.logScale = root.Rise(gap, s.logScale, 0.05, -reach, reach, scaleTolerance)
	s.rule.Solve(t, u, floats.ScaleTo(scaled, math.Exp(s.logScale), s.values))
}

// at is a pathPoint.
func (s *screen) at(t *par.Team, level float64) (heldOut, error) {
	if err := s.existsAt(level); err != nil {
		return heldOut{}, err
	}
	if s.weighedAt == nil && !s.weigh(t, s.prior) {
		return heldOut{}, fault.NoSolution
	}
	u := t.Raw(s.dim())
	s.settle(t, u)
	if stat.StdDev(floats.SubTo(t.Raw(len(u)), u, s.weighedAt), nil) > staleSpread {
		copy(s.last, u)
		kernel.Exp(u, u)
		x, ok := spd.NewPoint(t, linalg.Recompose(t, u, s.basis))
		if !ok || !s.weigh(t, x) {
			return heldOut{}, fault.NoSolution
		}
		s.settle(t, u)
	}
	if s.rule.Collapses(u, s.rank) {
		return heldOut{}, fault.NoSolution
	}
	return heldOut{data.Distances{Squares: squaresAt(t, s.energies, u)}, floats.Sum(u) + s.prior.LogDet() + s.logUnits(), s.law.Likelihood}, nil
}
