package estimate

import (
	"math"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// A circular complex sample z = x + iy with the scatter Σ is a real sample of twice the length. Its
// entries √2·(x, −y) have the real form of Σ as their scatter, and twice its deviance. So a complex fit
// is a real one, in which each sum over the samples is averaged with that over the samples times i.

// realSample turns pairs (x, y) into √2·(x, −y), or with the reciprocal factor turns them back.
func (p *problem) realSample(dst, pairs []float64, factor float64) []float64 {
	sign := -1.0
	if p.Conjugate {
		sign = 1
	}
	for j := 0; j+1 < len(pairs); j += 2 {
		dst[j], dst[j+1] = factor*pairs[j], sign*factor*pairs[j+1]
	}
	return dst
}

// parts is the count of real columns for each of the caller's.
func (p *problem) parts() int {
	if p.Complex {
		return 2
	}
	return 1
}

// makeReal replaces complex samples, and their location, by the real ones.
func (p *problem) makeReal(t *par.Team) error {
	if !p.Complex {
		return nil
	}
	if p.Prior != nil { // here its errors have the ranks and channels of the complex matrix
		form, err := spd.Single("prior", p.Prior)
		if err == nil && form.Dim%2 == 0 {
			form.Paired = true
			_, err = spd.Definite(t, "prior", form, 0)
		}
		if err != nil {
			return err
		}
	}
	rows := p.source.(*data.Rows)
	switch {
	case p.OmitMissing || p.OmitConstant || p.RepairPrior:
		return fault.New(fault.Input, "X", "is complex, which goes with neither missing entries nor omitted columns; give complete samples, and drop constant columns")
	case p.traits.Logarithms || (!p.traits.Marginals && !p.traits.ScaleFree()):
		return fault.New(fault.Input, "X", `is complex, and the family %q is for real samples only; give "gauss", "t" or "tyler"`, p.law.Family)
	}
	x := linalg.Raw(t, rows.Mat().Rows, rows.Dim())
	t.For(x.Rows, 64*float64(x.Cols), func(_ *par.Team, i int) { p.realSample(x.Row(i), rows.Mat().Row(i), math.Sqrt2) })
	if !covariance.Finite(x) {
		return covariance.ErrRange("X")
	}
	p.source = rows.With(t, x)
	if p.Location != nil {
		p.Location = p.realSample(t.Raw(x.Cols), p.Location, math.Sqrt2)
	}
	return nil
}

// joinPairs gives both parts of each complex column the result of join.
func (p *problem) joinPairs(x []float64, join func(a, b float64) float64) {
	for j := 0; p.Complex && j < len(x); j += 2 {
		x[j] = join(x[j], x[j+1])
		x[j+1] = x[j]
	}
}

func midpoint(a, b float64) float64 { return a/2 + b/2 }

// makeCircular averages a second moment of complex samples with that of the samples times i.
func (p *problem) makeCircular(t *par.Team, m linalg.Mat) linalg.Mat {
	for i := 0; p.Complex && i < m.Rows; i += 2 {
		upper, lower := m.Row(i), m.Row(i+1)
		for j := 0; j < m.Cols; j += 2 {
			re, im := midpoint(upper[j], lower[j+1]), midpoint(upper[j+1], -lower[j])
			upper[j], upper[j+1], lower[j], lower[j+1] = re, im, -im, re
		}
		t.Spend(64 * float64(m.Cols))
	}
	return m
}

// refuseComplex is for the functions that take real samples only.
func (o Options) refuseComplex() error {
	if o.Complex {
		return fault.New(fault.Input, "X", "is complex, which only Optlik and Tyler take; give real samples")
	}
	return nil
}

// reported runs a solver. For complex samples its tolerance and its report are those of the complex problem.
func reported(t *par.Team, isComplex bool, s *solve.Settings, run func(s *solve.Settings) (*Estimate, error)) (e *Estimate, err error) {
	if s, err = solve.Checked(s); err != nil {
		return nil, err
	}
	if !isComplex {
		return run(s)
	}
	var forms hermitian.Adapter
	forms.In(t, "X", spd.Stack{Dim: 1, Stride: 1, Complex: true}) // an empty stack tells it the kind
	info, err := forms.Solve(t, s, hermitian.OfSquares, func(s *solve.Settings) (solve.Info, error) {
		if e, err = run(s); err != nil {
			return solve.Info{}, err
		}
		return e.Info, nil
	})
	if err != nil {
		return nil, err
	}
	e.Info = info
	return e, nil
}
