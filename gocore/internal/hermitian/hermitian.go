// Package hermitian lets code for real symmetric matrices serve complex Hermitian ones.
//
// The real form of a complex matrix has the block [[a, b], [−b, a]] for each entry a+ib, so its even
// rows are the complex ones. That keeps sums, products, inverses, matrix functions and Cholesky factors.
// Each eigenvalue appears twice, so log-determinants and squared norms double.
package hermitian

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Embed writes the real form of a complex matrix, whose rows hold pairs. An entry with a NaN in either part is NaN in both.
func Embed(form, pairs linalg.Mat) {
	for i := range pairs.Rows {
		row, even, odd := pairs.Row(i), form.Row(2*i), form.Row(2*i+1)
		for j := 0; j < len(row); j += 2 {
			re, im := row[j], row[j+1]
			if math.IsNaN(re) || math.IsNaN(im) {
				re, im = math.NaN(), math.NaN()
			}
			even[j], even[j+1], odd[j], odd[j+1] = re, im, -im, re
		}
	}
}

// Fold undoes Embed for a symmetric form. It averages the two copies of each entry, and its result is exactly Hermitian.
func Fold(pairs, form linalg.Mat) {
	mean := func(x, y float64) float64 { return x + (y-x)/2 }
	for i := range pairs.Rows {
		row, even, odd := pairs.Row(i), form.Row(2*i), form.Row(2*i+1)
		for j := 0; j <= 2*i; j += 2 {
			row[j], row[j+1] = mean(even[j], odd[j+1]), mean(even[j+1], -odd[j])
			mirror := pairs.Row(j / 2)[2*i:]
			mirror[0], mirror[1] = row[j], 0-row[j+1]
		}
		row[2*i+1] = 0
	}
}

// Pairs returns matrix i of a complex stack, with two columns for each of its own.
func Pairs(s spd.Stack, i int) linalg.Mat {
	return linalg.View(s.Data[2*i*s.Dim*s.Stride:], s.Dim, 2*s.Dim, 2*s.Stride)
}

// Adapter hands the stacks of one call to real code: real ones as they are, and complex ones in
// their real form. A stack of the wrong shape or kind ends the job. The zero value is ready.
type Adapter struct {
	decided, isComplex bool // by the first stack
	dst, form          spd.Stack
}

// Complex reports whether the stacks so far were.
func (a *Adapter) Complex() bool { return a.isComplex }

// In returns an input.
func (a *Adapter) In(t *par.Team, name string, s spd.Stack) spd.Stack {
	if !a.Admit(t, name, s.Complex) {
		return s
	}
	return embedded(t, name, s)
}

func embedded(t *par.Team, name string, s spd.Stack) spd.Stack {
	form := newForm(t, name, s)
	t.For(s.Count, moveFlops(s), func(_ *par.Team, i int) { Embed(spd.Raw(form, i), Pairs(s, i)) })
	return form
}

// Out returns the call's one output, which Finish delivers.
func (a *Adapter) Out(t *par.Team, name string, dst spd.Stack) spd.Stack {
	if !a.Admit(t, name, dst.Complex) {
		return dst
	}
	a.dst, a.form = dst, newForm(t, name, dst)
	return a.form
}

// Finish fills a complex output, once the work has succeeded.
func (a *Adapter) Finish(t *par.Team) {
	if a.dst.Count > 0 {
		dst, form := a.dst, a.form
		t.For(dst.Count, moveFlops(dst), func(_ *par.Team, i int) { Fold(Pairs(dst, i), spd.Raw(form, i)) })
	}
}

// Admit returns isComplex, if the earlier stacks agree.
func (a *Adapter) Admit(t *par.Team, name string, isComplex bool) bool {
	if a.decided && a.isComplex != isComplex {
		t.Abort(fault.New(fault.Input, name, "differs in Complex from the other stacks; make all of them real, or all complex"))
	}
	a.decided, a.isComplex = true, isComplex
	return isComplex
}

func moveFlops(s spd.Stack) float64 { return 100 * float64(s.Dim) * float64(s.Dim) }

// newForm checks the shape of a complex stack, and returns memory for its real form.
func newForm(t *par.Team, name string, s spd.Stack) spd.Stack {
	if s.Dim > spd.MaxDim/2 {
		t.Abort(fault.New(fault.Input, name, "has complex matrices of order %d; the order must be from 1 to %d", s.Dim, spd.MaxDim/2))
	}
	form := s
	form.Complex, form.Data = false, s.Data[:len(s.Data)/2] // as many numbers as entries
	if err := spd.CheckShape(name, form); err != nil {
		t.Abort(err)
	}
	form.Dim, form.Stride, form.Paired = 2*s.Dim, 2*s.Dim, true
	form.Data = t.Raw(s.Count * form.Dim * form.Dim)
	return form
}

// Growth is the factors by which a solve's objective and residual are larger for real forms.
type Growth struct{ Objective, Residual float64 }

// The growth of sums of squared distances and of distances, whose residuals are norms.
var (
	OfSquares   = Growth{2, math.Sqrt2}
	OfDistances = Growth{math.Sqrt2, math.Sqrt2}
)

// Solve runs a solver on the stacks from In and Out, and then Finish. For complex ones the tolerance and
// the report are those of the complex problem. The start and the callback's iterates are real forms.
func (a *Adapter) Solve(t *par.Team, s *solve.Settings, g Growth, run func(s *solve.Settings) (solve.Info, error)) (solve.Info, error) {
	if !a.Complex() {
		return run(s)
	}
	s, err := solve.Checked(s)
	if err == nil && s.Start != nil {
		err = checkStart(t, s.Start)
	}
	if err != nil {
		return solve.Info{}, err
	}
	shrunk := func(r solve.Record) solve.Record {
		r.Objective, r.Residual = r.Objective/g.Objective, r.Residual/g.Residual
		return r
	}
	own := *s
	own.Tol = min(s.Tol*g.Residual, math.MaxFloat64)
	if s.Callback != nil {
		own.Callback = func(x *mat.SymDense, r solve.Record) error { return s.Callback(x, shrunk(r)) }
	}
	info, err := run(&own)
	if err != nil {
		return info, err
	}
	info.Objective, info.Residual = info.Objective/g.Objective, info.Residual/g.Residual
	for i, r := range info.History {
		info.History[i] = shrunk(r)
	}
	a.Finish(t)
	return info, nil
}

// checkStart gives a start's errors the ranks and channels of the complex matrix.
func checkStart(t *par.Team, start mat.Matrix) error {
	defer t.Release(t.Mark())
	form, err := spd.Single("x0", start)
	if err == nil && form.Dim%2 == 0 {
		form.Paired = true
		_, err = spd.Definite(t, "x0", form, 0)
	}
	return err
}
