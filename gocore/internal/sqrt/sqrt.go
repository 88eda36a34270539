// Package sqrt finds a matrix square root by the paper's fixed-point iteration.
package sqrt

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// CCCP fills dst with the square roots of the positive semidefinite matrices in a.
func CCCP(t *par.Team, dst, a spd.Stack, settings *solve.Settings) (solve.Info, error) {
	s, err := solve.Checked(settings)
	if err = cmp.Or(spd.CheckShape("A", a), spd.CheckSized("dst", dst, a.Count, a.Dim), err); err != nil {
		return solve.Info{}, err
	}
	if s.Accelerate && s.Callback == nil {
		return inGroups(t, dst, a, s)
	}
	d := float64(a.Dim)
	return solve.Batch(t, s, dst, 100*(d*d*d+1e4), func(t *par.Team, i int, s *solve.Settings) (solve.Result, error) {
		one, err := spd.Prepare(t, "A", spd.Part(a, i, i+1), linalg.ChooseVectorLayout(a.Dim, 1), preparation)
		if err != nil {
			return solve.Result{}, err
		}
		g := newGroup(t, one.Group(0), s)
		if !s.Accelerate {
			return g.printed(t, s)
		}
		roots, info, err := g.reflected(t, s)
		if err != nil {
			return solve.Result{}, err
		}
		return solve.Result{X: roots.Lane(t, 0), Info: info}, nil
	})
}

// inGroups solves as many matrices at once as a vector has lanes.
func inGroups(t *par.Team, dst, a spd.Stack, s *solve.Settings) (solve.Info, error) {
	var tally solve.Tally
	objectives := t.Floats(a.Count)
	err := spd.Transform(t, &dst, "A", &a, preparation, spd.GroupFunc(func(t *par.Team, first int, m spd.Members) (linalg.Squares, error) {
		roots, info, err := newGroup(t, m, s).reflected(t, s)
		tally.Add(first, info)
		objectives[first] = info.Objective
		return roots, err
	}))
	tally.Worst.Objective = floats.Sum(objectives)
	return tally.Worst, err
}

// reflected takes one step for each shift. Those meet the tolerance from any start, so what is left
// after the last is rounding, and no earlier iterate is measured unless somebody watches.
func (g *group) reflected(t *par.Team, s *solve.Settings) (linalg.Squares, solve.Info, error) {
	c, report := shifts(t, g.ratio, s.Tol), solve.NewReport(s, "reflected cccp")
	x, err := g.start(t, s)
	if err != nil {
		return x, report.Info, err
	}
	steps := min(len(c), s.MaxIter)
	at := solve.Step{Residual: math.Inf(1)}
	if s.Start != nil || steps == 0 {
		at = g.measure(t, x, false)
	}
	for j := 0; !report.Ends(at); j++ {
		if j == 0 { // the rounding of the first step would take a smaller eigenvalue of x0 below zero
			x.AddDiagonal(spd.RankTolerance(x.Dim, linalg.Epsilon))
		}
		g.step(t, &x, c[j])
		for ; !g.watched && j+1 < steps; j++ {
			g.step(t, &x, c[j+1])
			report.Iterations++
		}
		at = g.measure(t, x, j+1 == len(c))
		at.Unsettled = j+1 < steps // so that the result is the same whether it is watched or not
		if err := report.Count(t, at, func(t *par.Team) linalg.Mat { return g.inUnits(t, x).Lane(t, 0) }); err != nil {
			return x, report.Info, err
		}
	}
	if !g.watched {
		report.History = nil
	}
	return g.inUnits(t, x), report.Info, nil
}

// printed runs X ← [(X+A)⁻¹ + (X+I)⁻¹]⁻¹ on the first lane, from X = I. Its limit is the S-divergence mean of A and I.
func (g *group) printed(t *par.Team, s *solve.Settings) (solve.Result, error) {
	d, a := g.a.Dim, g.lifted.Lane(t, 0)
	if g.zero[0] { // no iterate inside the cone is near zero in relative terms
		return solve.Result{X: linalg.New(t, d, d), Info: solve.Exact("cccp", 0)}, nil
	}
	result, err := solve.Run(t, s, solve.Problem{
		Method: "cccp", Dim: d,
		Start: func(t *par.Team) (linalg.Mat, error) { return linalg.Identity(t, d), nil },
		Step: func(t *par.Team, x solve.Iterate) (solve.Step, error) {
			step, shifted := g.measure(t, linalg.SquaresOf(t, x.X, g.a.Width), false), linalg.Clone(t, x.X)
			linalg.AddDiagonal(shifted, 1)
			next, ok := parallelSum(t, linalg.Sum(t, 1, x.X, 1, a), shifted)
			if !ok {
				return solve.Step{Residual: math.NaN()}, nil
			}
			step.Next = next
			return step, nil
		},
	})
	if result.Info.Status == solve.RoundingFloor && result.Info.Residual > g.floors[0] {
		solve.Review(&result.Info, solve.Step{NoGain: true}) // by the iteration's own rounding, which loses channels in small units
	}
	return result, err
}

// parallelSum returns (P⁻¹+Q⁻¹)⁻¹ as P − P(P+Q)⁻¹P, with P the smaller of the two.
// That form inverts only the sum, which stays well conditioned when A is singular.
func parallelSum(t *par.Team, p, q linalg.Mat) (linalg.Mat, bool) {
	if linalg.Trace(q) < linalg.Trace(p) {
		p, q = q, p
	}
	factor, ok := linalg.Cholesky(t, linalg.Sum(t, 1, p, 1, q))
	if !ok {
		return p, false
	}
	half := linalg.Clone(t, p)
	linalg.SolveLower(t, factor, half)
	return linalg.Sum(t, 1, p, -1, linalg.SymMul(t, half.T(), half)), true
}
