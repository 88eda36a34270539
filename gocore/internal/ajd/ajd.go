// Package ajd diagonalises SPD matrices jointly, and approximately, by Pham's criterion
//
//	½·∑wᵢ·[logdet diag(V·Cᵢ·Vᵀ) − logdet(V·Cᵢ·Vᵀ)].
//
// The criterion has local minima. Pham's sweeps choose among them, and a quasi-Newton
// method then finishes what would take the sweeps hundreds of rounds more.
package ajd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// openingSweeps is how many sweeps come before the quasi-Newton steps. It is the
// budget that other libraries give the sweeps, so the result is no worse than theirs.
const openingSweeps = 20

// solver holds the iterate V = B·W, where W whitens the matrices' average.
type solver struct {
	*problem
	Options
	b        linalg.Mat
	scales   []float64  // what the rows of b were divided by
	at       evaluation // of b
	settings *solve.Settings
	memory   *solve.Secants
}

// Options are those of a joint diagonalisation.
type Options struct {
	// KeepScale leaves the rows of V as the steps make them, all of which have unit diagonal.
	KeepScale bool
	// SweepsOnly runs Pham's algorithm as published, with the residual of solver.sweepOnly.
	SweepsOnly bool
}

// Solve returns V for a stack of valid shape, which may be a real form,
// and weights that sum to 1. The callback of
// the settings, which must have passed solve.Checked, finds V in its matrix's storage.
func (o Options) Solve(t *par.Team, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
	p, err := newProblem(t, mats, weights)
	if err != nil {
		return solve.Result{}, err
	}
	z := &solver{problem: p, Options: o, scales: t.Raw(p.dim), b: linalg.Raw(t, p.dim, p.dim), at: newEvaluation(t, p.dim), settings: s}
	report, run := solve.NewReport(s, "pham"), z.iterate
	if o.SweepsOnly {
		run = z.sweepOnly
	} else if s.Accelerate {
		report.Method, z.memory = "pham+lbfgs", solve.NewSecants(t, memoryLength, p.dim*p.dim)
	}
	err = z.start(t)
	if err == nil {
		err = run(t, &report)
	}
	if err != nil {
		return solve.Result{}, err
	}
	report.Objective = max(report.Objective, 0)
	return solve.Result{X: z.unmixing(t), Info: report.Info}, nil
}

func (z *solver) start(t *par.Team) error {
	defer t.Release(t.Mark())
	v := linalg.Identity(t, z.dim)
	if z.settings.Start != nil {
		given, err := spd.Single("x0", z.settings.Start)
		if err == nil {
			err = spd.CheckSized("x0", given, 1, z.dim)
		}
		if err != nil {
			return err
		}
		v = spd.Raw(given, 0)
	}
	linalg.Copy(t, z.b, linalg.Mul(t, v, z.average.L))
	copy(z.scales, normalizeRows(t, z.b))
	z.evaluate(t, &z.at, z.b)
	if math.IsNaN(z.at.objective) {
		return fault.New(fault.Input, "x0", "is singular or not finite; give an invertible matrix, such as an earlier result")
	}
	return nil
}

func (z *solver) iterate(t *par.Team, report *solve.Report) error {
	progress := solve.NewProgress()
	for {
		mark, at := t.Mark(), solve.Step{Residual: z.at.residual, Objective: z.at.objective}
		progress.Observe(1, at.Residual, at.Objective, math.Inf(1))
		atFloor := progress.Stalled(at.Residual, z.at.noise, 0)
		var escape linalg.Mat
		if atFloor || at.Residual <= z.settings.Tol {
			escape, at.Unsettled = z.saddleEscape(t)
		}
		at.Floor = atFloor && !at.Unsettled
		switch {
		case report.Ends(at):
			return nil
		case at.Unsettled:
			z.moveTo(t, escape)
			progress = solve.NewProgress()
		case z.memory == nil || report.Iterations < openingSweeps || !z.quasiNewtonStep(t):
			swept, _ := z.sweep(t, z.b)
			z.moveTo(t, swept)
		}
		t.Release(mark)
		if err := report.Count(t, solve.Step{Residual: z.at.residual, Objective: z.at.objective}, z.unmixing); err != nil {
			return err
		}
	}
}

// sweepOnly sweeps until the residual is below the tolerance. That residual is Pham's: a sweep's
// decrease of the criterion, summed over the matrices, for each entry off the diagonal.
func (z *solver) sweepOnly(t *par.Team, report *solve.Report) error {
	entries := max(z.dim*(z.dim-1), 1)
	at := solve.Step{Residual: z.at.residual, Objective: z.at.objective, Unsettled: true}
	for !report.Ends(at) {
		mark := t.Mark()
		swept, decrease := z.sweep(t, z.b)
		z.moveTo(t, swept)
		t.Release(mark)
		at = solve.Step{Residual: decrease * float64(z.count) / float64(entries), Objective: z.at.objective}
		if err := report.Count(t, at, z.unmixing); err != nil {
			return err
		}
	}
	return nil
}

// moveTo makes b the iterate, unless rounding has spoilt it.
func (z *solver) moveTo(t *par.Team, b linalg.Mat) {
	z.keepComplex(b)
	lengths := normalizeRows(t, b)
	z.evaluate(t, &z.at, b)
	if math.IsNaN(z.at.objective) {
		z.evaluate(t, &z.at, z.b)
	} else {
		linalg.Copy(t, z.b, b)
		kernel.Multiply(z.scales, z.scales, lengths)
	}
	if z.memory != nil {
		z.memory.Forget()
	}
}

// unmixing returns V. Unless they keep their scale, its rows give the matrices' arithmetic mean a variance of 1.
func (z *solver) unmixing(t *par.Team) linalg.Mat {
	v, spread := linalg.Mul(t, z.b, z.average.W), linalg.Mul(t, z.b, z.mean)
	if z.KeepScale {
		linalg.ScaleRows(v, z.scales)
		return v
	}
	factors := t.Raw(z.dim)
	for a := range factors {
		factors[a] = z.meanUnit / math.Sqrt(kernel.Dot(spread.Row(a), z.b.Row(a)))
	}
	linalg.ScaleRows(v, factors)
	return v
}

// normalizeRows divides each row by its length, and returns those.
func normalizeRows(t *par.Team, b linalg.Mat) []float64 {
	lengths := t.Raw(b.Rows)
	for a := range lengths {
		row := b.Slice(a, a+1, 0, b.Cols)
		lengths[a] = linalg.Norm(row)
		linalg.Scale(row, 1/lengths[a])
	}
	return lengths
}
