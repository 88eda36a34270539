// Package correlation finds the correlation matrix that is nearest to a given one.
package correlation

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// largestEntry keeps the rounding of an eigendecomposition far below the unit diagonal.
	largestEntry = 1e6
	// diagonalSlack is how far from 1 a diagonal entry may be: enough for a divisor of n in place of n − 1.
	diagonalSlack = 0.125
	// floorRounding is the least eigenvalue, in ε·‖C‖, that is still positive after rounding.
	floorRounding = 32
	// mostMargin bounds what a loose tolerance adds to the least eigenvalue.
	mostMargin = 1e-9
)

// Options constrain [Nearest].
type Options struct {
	// Fixed is nil, or holds d×d flags by rows: the entries to keep. One triangle is enough.
	Fixed         []bool
	MinEigenvalue float64
}

// Nearest fills dst with the matrices nearest to those of c in the Frobenius norm that have
// a unit diagonal, the fixed entries, and no eigenvalue below the minimum. The objective is that distance.
func Nearest(t *par.Team, dst, c spd.Stack, o Options, s *solve.Settings) (solve.Info, error) {
	if err := spd.CheckShape("C", c); err != nil {
		return solve.Info{}, err
	}
	if err := cmp.Or(spd.CheckSized("dst", dst, c.Count, c.Dim), o.check(c.Dim)); err != nil {
		return solve.Info{}, err
	}
	const solveCost = 100 // in units of d³
	return solve.Batch(t, s, dst, solveCost*math.Pow(float64(c.Dim), 3), func(t *par.Team, i int, s *solve.Settings) (solve.Result, error) {
		x := linalg.Raw(t, c.Dim, c.Dim)
		info, err := nearestCorrelation(t, x, c, i, o, s)
		return solve.Result{X: x, Info: info}, err
	})
}

func nearestCorrelation(t *par.Team, dst linalg.Mat, c spd.Stack, i int, o Options, s *solve.Settings) (solve.Info, error) {
	given, err := spd.Symmetric(t, "C", c, i)
	if err != nil {
		return solve.Info{}, err
	}
	if err := checkCorrelations(c, i, given); err != nil {
		return solve.Info{}, err
	}
	d := given.Rows
	p := &correlationDual{given: given, least: o.MinEigenvalue, infeasible: spd.Blame(fault.NoSolution, "C", c, i,
		"has fixed entries that no correlation matrix with eigenvalues of at least %g has; fix fewer of them, or lower min_eigenvalue", o.MinEigenvalue)}
	p.constrain(t, o.Fixed)
	p.noise = floorRounding * linalg.Epsilon * max(linalg.Norm(given), math.Sqrt(float64(d)))
	linalg.Copy(t, dst, given)
	p.impose(dst)
	if p.isValid(t, dst) {
		return solve.Exact(correlationMethod, p.objective(t, dst)), nil
	}
	for k, place := range p.entries {
		if int(place)%(d+1) != 0 && math.Abs(p.targets[k]) > 1-p.least { // a 2×2 block has the eigenvalues 1 ± c
			return solve.Info{}, p.infeasible
		}
	}
	// Setting the constrained entries at the end moves an eigenvalue by at most the residual.
	p.floor = min(o.MinEigenvalue+min(s.Tol, mostMargin)+p.noise, 1)
	p.tol = s.Tol

	// The loop's iterate is the primal matrix. The state is the dual, which a given start only hints at.
	own, start := *s, given
	own.Start = nil
	if s.Start != nil {
		point, err := spd.DefiniteOf(t, "x0", s.Start, d)
		if err != nil {
			return solve.Info{}, err
		}
		start = point.X
	}
	p.begin(t, start)
	result, err := solve.Run(t, &own, solve.Problem{
		Method: correlationMethod, Dim: d, Stateful: true,
		Start: func(t *par.Team) (linalg.Mat, error) { return p.current.primal, nil },
		Step:  p.step,
	})
	if err != nil {
		return result.Info, err
	}
	linalg.Copy(t, dst, p.finished(t, result.X))
	result.Info.Objective = p.objective(t, dst)
	return result.Info, nil
}

// checkCorrelations refuses a matrix, number i of c, whose entries are not meant as correlations.
func checkCorrelations(c spd.Stack, i int, given linalg.Mat) error {
	for j := range given.Rows {
		if entry := given.At(j, j); math.Abs(entry-1) > diagonalSlack {
			return spd.Blame(fault.Input, "C", c, i, "has %.3g on the diagonal in column %v, so it is no correlation matrix; repair a covariance "+
				"with nearest_spd, or divide it by its deviations; if the other entries are correlations, set the diagonal to 1", entry, fault.Column(j))
		}
	}
	if largest := linalg.MaxAbs(given); largest > largestEntry {
		return spd.Blame(fault.Input, "C", c, i, "has an entry of size %.3g, so it is no correlation matrix; check that entry", largest)
	}
	return nil
}

func (o Options) check(d int) error {
	switch {
	case o.Fixed != nil && len(o.Fixed) != d*d:
		return fault.New(fault.Input, "fixed", "has %d flags; give one for each of the %d×%d entries", len(o.Fixed), d, d)
	case !(o.MinEigenvalue >= 0 && o.MinEigenvalue < 1):
		return fault.New(fault.Input, "min_eigenvalue", "is %g; give a number of at least 0, and below 1, which is the eigenvalues' mean", o.MinEigenvalue)
	}
	return nil
}

// constrain lists the diagonal and the fixed entries of both triangles, with their values.
func (p *correlationDual) constrain(t *par.Team, fixed []bool) {
	d := p.given.Rows
	isKept := func(i, j int) bool { return i == j || (fixed != nil && (fixed[i*d+j] || fixed[j*d+i])) }
	for i := range d {
		for j := range d {
			if isKept(i, j) {
				p.entries = append(p.entries, int32(i*d+j))
			}
		}
		t.Spend(64 * float64(d))
	}
	p.targets = t.Raw(len(p.entries))
	for k, place := range p.entries {
		p.targets[k] = p.given.Data[place]
		if int(place)%(d+1) == 0 {
			p.targets[k] = 1
		}
	}
}

// impose sets the constrained entries of x.
func (p *correlationDual) impose(x linalg.Mat) {
	for k, place := range p.entries {
		x.Set(int(place)/x.Rows, int(place)%x.Rows, p.targets[k])
	}
}

// finished returns a primal matrix with the constrained entries set.
func (p *correlationDual) finished(t *par.Team, primal linalg.Mat) linalg.Mat {
	x := linalg.Clone(t, primal)
	if len(p.entries) == x.Rows { // with nothing else to keep, scaling leaves even an unfinished solve definite
		x = linalg.Rescaled(t, x, linalg.Reciprocals(t, linalg.Roots(t, linalg.Diagonal(t, x))))
	}
	p.impose(x)
	return x
}

// isValid reports whether x has no eigenvalue below the minimum, but for rounding.
func (p *correlationDual) isValid(t *par.Team, x linalg.Mat) bool {
	defer t.Release(t.Mark())
	shifted := linalg.Clone(t, x)
	linalg.AddDiagonal(shifted, floorRounding*linalg.Epsilon*float64(x.Rows)-p.least)
	_, ok := linalg.Cholesky(t, shifted)
	return ok
}

// objective returns the distance ‖x − C‖.
func (p *correlationDual) objective(t *par.Team, x linalg.Mat) float64 {
	defer t.Release(t.Mark())
	return linalg.Norm(linalg.Sum(t, 1, x, -1, p.given))
}
