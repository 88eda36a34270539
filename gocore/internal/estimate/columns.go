package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// This file deals with samples that are legal, but hold less than their shape suggests.

func (p *problem) columns(t *par.Team) data.Columns {
	return p.source.Profile(t).Columns(p.Location, p.Entries())
}

// union joins two sets of columns.
func union(a, b []int) []int { return slices.Sorted(slices.Values(slices.Concat(a, b))) }

// omitsConstant reports whether constant columns are left out. Left in, they would force β above 2,
// and take their variance from the prior alone, which most named priors lack. Where all are constant, a given prior is all there is.
func (p *problem) omitsConstant(c data.Columns) bool {
	if p.Prior == nil {
		return p.OmitConstant || (!shrink.CoversConstant(p.PriorName) && len(c.Varying) > 0)
	}
	return p.OmitConstant && len(c.Varying) > 0
}

// refuseSparse refuses a column whose gaps leave no variance to be seen.
func (o Options) refuseSparse(t *par.Team, source data.Samples) error {
	if !data.HasGaps(source) {
		return nil
	}
	for j, count := range source.Profile(t).Counts {
		if count == 0 || (count == 1 && o.Location == nil) {
			return fault.New(fault.Input, "X", "has too few entries that are not NaN in column %v: %g; drop that column", fault.Column(j), count)
		}
	}
	return nil
}

// warn says what makes the estimate mean something else than the covariance of a spread of rows.
func (p *problem) warn(t *par.Team, c data.Columns, omits bool) {
	rows := p.source.InMemory()
	outcome := "any variance that the estimate has there comes from the prior alone; drop such columns"
	if omits {
		outcome = "the variance there is set to a negligible one, and left out of scores and distances"
	}
	switch {
	case rows != nil && rows.Mat().Rows == 1:
		if p.Location == nil {
			t.Warn("X", -1, "has a single row, which shows no variance about its own mean; give more rows, or a location")
		}
		return
	case len(c.Constant) > 0:
		t.Warn("X", -1, "is constant in %v, so %s", p.Entries().Whole(c.Constant), outcome)
	}
	if rows != nil && len(c.Varying) > 0 {
		p.warnOfRepeats(t, len(c.Varying)/p.parts())
	}
}

// restricted returns the problem for some of the columns.
func (p problem) restricted(t *par.Team, kept []int) (problem, error) {
	o, l := p.Options, p.law.Within(len(kept))
	if p.unknownNu {
		l.Nu = 0
	}
	if o.Location != nil {
		o.Location = data.Gather(t.Raw(len(kept)), o.Location, kept)
	}
	var err error
	o.Prior, err = blockOf(t, "prior", o.Prior, p.source.Dim(), kept)
	if err != nil {
		return p, err
	}
	return newProblem(t, p.source.Select(t, kept), l, o)
}

// blockOf returns some rows and columns of a matrix of order d. It keeps nil, and the whole if there are none.
func blockOf(t *par.Team, name string, m mat.Matrix, d int, kept []int) (mat.Matrix, error) {
	if m == nil {
		return nil, nil
	}
	whole, err := spd.Single(name, m)
	if err == nil {
		err = spd.CheckSized(name, whole, 1, d)
	}
	if err != nil || len(kept) == 0 || len(kept) == d {
		return m, err
	}
	block := linalg.Submatrix(t, linalg.Raw(t, len(kept), len(kept)), spd.Raw(whole, 0), kept)
	return spd.Rounded{Matrix: block.Dense(), Epsilon: whole.Epsilon}, nil
}

// estimateWithout fits the columns that vary, and puts the others back: the constant ones with a
// negligible variance, and the unknown ones as NaN.
func (p problem) estimateWithout(t *par.Team, c data.Columns, s *solve.Settings) (*Estimate, error) {
	if p.Complex {
		p.realSample(c.Values, c.Values, 1/math.Sqrt2)
	}
	location := slices.Clone(c.Values)
	p.joinPairs(c.Values, math.Hypot)
	widened := func(part *mat.SymDense) *mat.SymDense {
		defer t.Release(t.Mark())
		if part == nil {
			return keep(t, c.Widen(t, linalg.Mat{}))
		}
		return keep(t, c.Widen(t, viewOf(part)))
	}
	e := &Estimate{Nu: p.law.Nu, Info: solve.Exact(solve.ClosedForm, 0)}
	if len(c.Varying) > 0 {
		rest, err := p.restricted(t, c.Varying)
		if err != nil {
			return nil, err
		}
		own := *s
		own.Start, err = blockOf(t, "x0", s.Start, len(location), c.Varying)
		if err != nil {
			return nil, err
		}
		if s.Callback != nil {
			own.Callback = func(x *mat.SymDense, r solve.Record) error { return s.Callback(widened(x), r) }
		}
		e, err = rest.estimate(t, &own)
		if err != nil {
			return nil, err
		}
	} else if p.unknownNu {
		e.Nu = elliptic.MostNu
	}
	for k, j := range c.Varying {
		location[j] = e.Location[k]
	}
	e.Scatter, e.Prior = widened(e.Scatter), widened(e.Prior)
	e.Location, e.Omitted = location, p.Entries().Whole(union(c.Constant, c.Unknown))
	return e, nil
}
