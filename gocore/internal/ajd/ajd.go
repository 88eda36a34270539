// Package ajd diagonalises SPD matrices jointly, and approximately, by Pham's criterion
//
//	½·∑wᵢ·[logdet diag(V·Cᵢ·Vᵀ) − logdet(V·Cᵢ·Vᵀ)].
//
// The criterion has local minima. Pham's sweeps choose among them, and a quasi-Newton
// method then finishes what would take the sweeps hundreds of rounds more.
package ajd

import (
	"math"
	"time"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// openingSweeps is how many sweeps come before the quasi-Newton steps. It is the
	// budget that other libraries give the sweeps, so the result is no worse than theirs.
	openingSweeps = 20
	// stallLimit is the run of iterations without a new least residual that, within
	// the residual's rounding error, is the floor.
	stallLimit = 8
)

// solver holds the iterate V = B·W, where W whitens the matrices' average.
type solver struct {
	*problem
	Options
	b        linalg.Mat
	scales   []float64  // what the rows of b were divided by
	at       evaluation // of b
	settings *solve.Settings
	memory   *memory
	began    time.Time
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
	z := &solver{problem: p, Options: o, scales: t.Raw(p.dim), b: linalg.Raw(t, p.dim, p.dim), at: newEvaluation(t, p.dim), settings: s, began: time.Now()}
	info, run := solve.Info{Method: "pham"}, z.iterate
	if o.SweepsOnly {
		run = z.sweepOnly
	} else if s.Accelerate {
		info.Method, z.memory = "pham+lbfgs", newMemory(t, p.dim)
	}
	err = z.start(t)
	if err == nil {
		info.Residual = z.at.residual
		err = run(t, &info)
	}
	if errors.Is(err, solve.ErrStop) {
		info.Status = solve.Stopped
	} else if err != nil {
		return solve.Result{}, err
	}
	info.Objective = max(z.at.objective, 0)
	return solve.Result{X: z.unmixing(t), Info: info}, nil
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

func (z *solver) iterate(t *par.Team, info *solve.Info) error {
	least, stalled := z.at.residual, 0
	for {
		atFloor := stalled >= stallLimit && z.at.residual <= z.at.noise
		stationary := z.at.residual <= z.settings.Tol || atFloor
		mark := t.Mark()
		var escape linalg.Mat
		if stationary {
			var saddle bool
			escape, saddle = z.saddleEscape(t)
			if !saddle {
				if z.at.residual > z.settings.Tol {
					info.Status = solve.RoundingFloor
				}
				return nil
			}
		}
		if info.Iterations == z.settings.MaxIter {
			info.Status = solve.MaxIter
			return nil
		}
		switch {
		case stationary:
			z.moveTo(t, escape)
			least = math.Inf(1)
		case z.memory == nil || info.Iterations < openingSweeps || !z.quasiNewtonStep(t):
			swept, _ := z.sweep(t, z.b)
			z.moveTo(t, swept)
		}
		t.Release(mark)
		stalled++
		if z.at.residual < least {
			least, stalled = z.at.residual, 0
		}
		if err := z.record(t, info, z.at.residual); err != nil {
			return err
		}
	}
}

// sweepOnly sweeps until the residual is below the tolerance. That residual is Pham's: a sweep's
// decrease of the criterion, summed over the matrices, for each entry off the diagonal.
func (z *solver) sweepOnly(t *par.Team, info *solve.Info) error {
	entries := max(z.dim*(z.dim-1), 1)
	for range z.settings.MaxIter {
		mark := t.Mark()
		swept, decrease := z.sweep(t, z.b)
		z.moveTo(t, swept)
		t.Release(mark)
		err := z.record(t, info, decrease*float64(z.count)/float64(entries))
		if err != nil || info.Residual < z.settings.Tol {
			return err
		}
	}
	info.Status = solve.MaxIter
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
		z.memory.forget()
	}
}

// record counts an iteration, and shows it to the callback.
func (z *solver) record(t *par.Team, info *solve.Info, residual float64) error {
	info.Iterations++
	record := solve.Record{Iteration: info.Iterations, Residual: residual, Objective: z.at.objective, Seconds: time.Since(z.began).Seconds()}
	info.Residual, info.History = residual, append(info.History, record)
	if z.settings.Callback == nil {
		return nil
	}
	defer t.Release(t.Mark())
	kept := t.Keep(z.dim * z.dim)
	copy(kept, z.unmixing(t).Data)
	return z.settings.Callback(mat.NewSymDense(z.dim, kept), record)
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
