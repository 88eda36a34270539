package data

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Over rows with gaps, a term sums the likelihood of the observed entries, and the moments that
// those lead one to expect. The solvers' steps are then steps of EM, and their gradients stay exact.

// HasGaps reports whether samples lack entries.
func HasGaps(s Samples) bool { return s.InMemory() != nil && s.InMemory().gaps != nil }

// GapColumns counts the columns that some row lacks.
func (r *Rows) GapColumns() int {
	return floats.Count(func(count float64) bool { return count < float64(r.x.Rows) }, r.profile.Counts)
}

// Observed returns how many entries each row has, or nil if none has a gap.
func (r *Rows) Observed() []float64 {
	if r.gaps == nil {
		return nil
	}
	return r.gaps.Observed
}

// addObserved adds the block's z to a mean, where it is not NaN.
func (b *block) addObserved(sums *meanSums) {
	for i, mass := range b.mass {
		for j, z := range b.z.Row(i) {
			if !math.IsNaN(z) {
				sums.Z[j] += mass * z
				sums.Mass[j] += mass
			}
		}
	}
}

// masses returns the weights, also where they are ones.
func (r *Rows) masses(t *par.Team) []float64 {
	if r.weights != nil {
		return r.weights
	}
	return linalg.Filled(t, r.x.Rows, 1)
}

// expect completes z. Its LogDets are for the units of x, and its Squares are NaN if the view is singular.
func (r *Rows) expect(t *par.Team, v View, masses []float64) Expectation {
	precision := linalg.Identity(t, r.Dim())
	if v.Whitening.Rows > 0 {
		precision = linalg.SymMul(t, v.Whitening.T(), v.Whitening)
	}
	e, ok := r.Expect(t, v.Frame, precision, masses)
	e.Squares = linalg.Filled(t, r.x.Rows, math.NaN())
	defer t.Release(t.Mark())
	pulls := linalg.Mul(t, e.Rows, precision)
	for i := 0; ok && i < len(e.Squares); i++ {
		e.Squares[i] = max(kernel.Dot(e.Rows.Row(i), pulls.Row(i)), 0)
		t.Spend(2 * float64(r.Dim()))
	}
	logScales := t.Raw(r.Dim())
	kernel.Log(logScales, v.Scale)
	for i := range e.LogDets {
		for j, x := range r.x.Row(i) {
			if math.IsNaN(x) {
				e.LogDets[i] += 2 * logScales[j]
			}
		}
		t.Spend(gatherFlops * float64(r.Dim()))
	}
	return e
}

// totals sums the likelihood's terms, and returns each row's mass times w.
func (s Distances) totals(t *par.Team, l elliptic.Likelihood, d int, factor float64, masses []float64) (Totals, []float64, error) {
	rho, weight, err := s.Weigh(t, l, d, factor)
	if err != nil {
		return Totals{}, nil, err
	}
	floats.Mul(weight, masses)
	return Totals{
		Mass: floats.Sum(masses), Rows: float64(len(masses)), Entries: kernel.Dot(s.Observed, masses),
		Rho: kernel.Dot(rho, masses), Psi: factor * kernel.Dot(weight, s.Squares), Weight: floats.Sum(weight),
	}, weight, nil
}

func (r *Radial) overGaps(t *par.Team, rows *Rows) error {
	defer t.Release(t.Mark())
	d, masses, s := rows.Dim(), rows.masses(t), rows.remembered(t, r.View)
	totals, weight, err := s.totals(t, r.Likelihood, d, r.Factor, masses)
	r.Sums = totals
	if err != nil || r.Nu == 0 {
		return err
	}
	// The slope is linear in ρ and in q·w, so the rows of one length share its costly part.
	mass, rho, psi := t.Floats(d+1), t.Floats(d+1), t.Floats(d+1)
	for i, observed := range s.Observed {
		k, q := int(observed), r.Factor*s.Squares[i]
		mass[k] += masses[i]
		rho[k] += masses[i] * (r.Nu + observed) * math.Log1p(q/r.Nu)
		psi[k] += weight[i] * q
		pace(t, i)
	}
	for k, m := range mass {
		if m > 0 {
			r.Sums.NuSlope += m * elliptic.NuSlope(float64(k), r.Nu, rho[k]/m, psi[k]/m)
		}
	}
	return nil
}

func (s *Scatter) overGaps(t *par.Team, rows *Rows) error {
	defer t.Release(t.Mark())
	d, masses := rows.Dim(), rows.masses(t)
	e := rows.expect(t, s.View, masses)
	totals, weight, err := e.totals(t, s.Likelihood, d, 1, masses)
	if err != nil {
		return err
	}
	first, second := linalg.Mul(t, linalg.RowVector(weight), e.Rows), e.Spread
	weighted := linalg.Clone(t, e.Rows)
	linalg.ScaleRows(weighted, weight)
	linalg.Gemm(t, second.As(linalg.Lower), 1, weighted.T(), e.Rows, 1)
	linalg.Mirror(t, second)
	if s.Whitening.Rows > 0 {
		first, second = linalg.Mul(t, first, s.Whitening.T()), linalg.Congruence(t, s.Whitening, second)
	}
	s.Sums.Totals = totals
	linalg.Copy(t, s.Sums.Products.Slice(0, d, 0, d), second)
	if s.FirstMoment {
		copy(s.Sums.Products.Row(d), first.Data)
	}
	return nil
}

// Correlations returns that of each pair of channels of z, about zero and over the rows that have
// both, or 0 if there are none. The matrix may be indefinite.
func (r *Rows) Correlations(t *par.Team, f Frame) linalg.Mat {
	d, masses := r.Dim(), r.masses(t)
	correlations := linalg.Raw(t, d, d)
	defer t.Release(t.Mark())
	z, squares, present := r.InFrame(t, f), linalg.Raw(t, r.x.Rows, d), linalg.Raw(t, r.x.Rows, d)
	for i, mass := range masses {
		root := math.Sqrt(mass)
		for j, entry := range z.Row(i) {
			present.Set(i, j, indicator[bit(!math.IsNaN(entry))])
			if math.IsNaN(entry) {
				entry = 0
			}
			z.Set(i, j, root*entry)
			squares.Set(i, j, mass*entry*entry)
		}
		t.Spend(gatherFlops * float64(d))
	}
	products, shared := linalg.SymMul(t, z.T(), z), linalg.Mul(t, squares.T(), present)
	for i := range d {
		for j, product := range products.Row(i) {
			correlations.Set(i, j, product/cmp.Or(math.Sqrt(shared.At(i, j)*shared.At(j, i)), 1))
		}
		t.Spend(gatherFlops * float64(d))
	}
	return correlations
}
