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

// constantSpan is the range, relative to its value, up to which a column differs by rounding alone.
const constantSpan = 4 * linalg.Epsilon

// columns sorts the columns by whether they vary about the location.
type columns struct {
	varying, constant []int
	unknown           []int     // these have fewer than two entries
	low               []float64 // the least entry of every column
}

func (p *problem) classifyColumns(t *par.Team) (c columns, err error) {
	low, high, err := rangeOf(t, p.source)
	c.low = low
	varies := make([]bool, len(low)/p.parts())
	for j := range low {
		least, most := low[j], high[j]
		if p.Location != nil {
			least, most = min(least, p.Location[j]), max(most, p.Location[j])
		}
		varies[j/p.parts()] = varies[j/p.parts()] || !isConstant(least, most)
	}
	for j := range varies {
		if !varies[j] {
			c.constant = append(c.constant, j)
		} else {
			c.varying = append(c.varying, j)
		}
	}
	return c, err
}

// coverage returns what the gaps leave unknown.
func (p *problem) coverage(t *par.Team) data.Coverage {
	rows, inMemory := p.source.(*data.Rows)
	if !p.OmitMissing || !inMemory || (!data.HasGaps(rows) && rows.Mat().Rows > 1) {
		return data.Coverage{}
	}
	return data.CoverageOf(t, rows.Mat(), nil)
}

// classifyKnown is classifyColumns for all but the unknown ones. It drops the rows without any entry.
func (p *problem) classifyKnown(t *par.Team, unknown []int) (columns, error) {
	if len(unknown) == p.source.Dim() {
		return columns{unknown: unknown, low: t.Floats(len(unknown))}, nil
	}
	if data.HasGaps(p.source) {
		p.source = p.source.(*data.Rows).WithoutEmpty(t)
	}
	c, err := p.classifyColumns(t)
	isUnknown := func(j int) bool { return slices.Contains(unknown, j) }
	c.varying, c.constant, c.unknown = slices.DeleteFunc(c.varying, isUnknown), slices.DeleteFunc(c.constant, isUnknown), unknown
	return c, err
}

// isConstant also holds for the empty range of a column with no entry.
func isConstant(least, most float64) bool { return most-least <= constantSpan*math.Abs(most) }

// omitsConstant reports whether constant columns are left out. Left in, they would force β above 2,
// and take their variance from the prior alone, which most named priors lack. Where all are constant, a given prior is all there is.
func (p *problem) omitsConstant(c columns) bool {
	if p.Prior == nil {
		return p.OmitConstant || p.RepairPrior || (!shrink.CoversConstant(p.PriorName) && len(c.varying) > 0)
	}
	return p.OmitConstant && len(c.varying) > 0
}

// refuseSparse refuses a column whose gaps leave no variance to be seen, and drops the empty rows.
func (p *problem) refuseSparse(t *par.Team) error {
	if !data.HasGaps(p.source) {
		return nil
	}
	rows, least := p.source.(*data.Rows), 2.0
	if p.Location != nil {
		least = 1
	}
	for j, count := range rows.ColumnCounts(t) {
		if count < least {
			return fault.New(fault.Input, "X", "has too few entries that are not NaN in column %v: %g; drop that column", fault.Column(j), count)
		}
	}
	p.source = rows.WithoutEmpty(t)
	return nil
}

// warn says what makes the estimate mean something else than the covariance of a spread of rows.
func (p *problem) warn(t *par.Team, c columns, omits bool) {
	rows, inMemory := p.source.(*data.Rows)
	outcome := "any variance that the estimate has there comes from the prior alone; drop such columns"
	if omits {
		outcome = "the variance there is set to a negligible one, and left out of scores and distances"
	}
	switch {
	case inMemory && rows.Mat().Rows == 1:
		if p.Location == nil {
			t.Warn("X", -1, "has a single row, which shows no variance about its own mean; give more rows, or a location")
		}
		return
	case len(c.constant) > 0:
		t.Warn("X", -1, "is constant in %v, so %s", fault.Columns(c.constant), outcome)
	}
	if inMemory && len(c.varying) > 0 {
		p.warnOfRepeats(t, rows, len(c.varying))
	}
}

// restricted returns the problem for some of the columns.
func (p problem) restricted(t *par.Team, kept []int) (problem, error) {
	o, l := p.Options, p.law.Likelihood
	l.A = min(l.A, float64(len(kept))/2)
	if p.unknownNu {
		l.Nu = 0
	}
	if o.Location != nil {
		o.Location = data.Gather(t.Raw(len(kept)), o.Location, kept)
	}
	var err error
	if o.Prior, err = blockOf(t, "prior", o.Prior, p.source.Dim(), kept); err != nil {
		return p, err
	}
	rest := p.source.Select(t, kept)
	if rows, inMemory := rest.(*data.Rows); inMemory {
		rest = rows.WithoutEmpty(t)
	}
	return newProblem(rest, l, o)
}

// blockOf returns some rows and columns of a matrix of order d, or nil for nil.
func blockOf(t *par.Team, name string, m mat.Matrix, d int, kept []int) (mat.Matrix, error) {
	if m == nil {
		return nil, nil
	}
	whole, err := spd.Single(name, m)
	if err == nil {
		err = spd.CheckSized(name, whole, 1, d)
	}
	if err != nil {
		return nil, err
	}
	block := linalg.Submatrix(t, linalg.Raw(t, len(kept), len(kept)), spd.Raw(whole, 0), kept)
	return spd.Rounded{Matrix: block.Dense(), Epsilon: whole.Epsilon}, nil
}

// estimateWithout fits the columns that vary, and puts the others back: the constant ones with a
// negligible variance, and the unknown ones as NaN.
func (p problem) estimateWithout(t *par.Team, c columns, s *solve.Settings) (*Estimate, error) {
	values, omitted := t.Keep(len(c.low)), slices.Sorted(slices.Values(slices.Concat(c.constant, c.unknown)))
	copy(values, c.low)
	copy(values, p.Location)
	if p.Complex {
		p.realSample(values, values, 1/math.Sqrt2)
	}
	c.varying, c.constant = p.realColumns(c.varying), p.realColumns(c.constant)
	sizes := slices.Clone(values)
	p.joinPairs(sizes, math.Hypot)
	e := &Estimate{Nu: p.law.Nu, Info: solve.Exact(solve.ClosedForm, 0)}
	if len(c.varying) > 0 {
		rest, err := p.restricted(t, c.varying)
		if err != nil {
			return nil, err
		}
		own := *s
		if own.Start, err = blockOf(t, "x0", s.Start, len(values), c.varying); err != nil {
			return nil, err
		}
		if s.Callback != nil {
			own.Callback = func(x *mat.SymDense, r solve.Record) error { return s.Callback(c.widened(t, x, sizes), r) }
		}
		if e, err = rest.estimate(t, &own); err != nil {
			return nil, err
		}
	} else if p.unknownNu {
		e.Nu = elliptic.MostNu
	}
	for k, j := range c.varying {
		values[j] = e.Location[k]
	}
	for _, j := range c.unknown {
		values[j] = math.NaN()
	}
	e.Scatter, e.Prior = c.widened(t, e.Scatter, sizes), c.widened(t, e.Prior, sizes)
	e.Location, e.Omitted = values, omitted
	return e, nil
}

// widened puts the unknown columns, and the constant ones of the given values, back in a matrix for the others, which is nil if there are none.
func (c columns) widened(t *par.Team, part *mat.SymDense, values []float64) *mat.SymDense {
	d, least := len(values), math.Inf(1)
	whole := linalg.View(t.Keep(d*d), d, d, d)
	for k, i := range c.varying {
		from, to := viewOf(part).Row(k), whole.Row(i)
		for l, j := range c.varying {
			to[j] = from[l]
		}
		least = min(least, from[k])
		t.Spend(64 * float64(d))
	}
	for _, j := range c.constant {
		whole.Set(j, j, spd.NegligibleVariance(values[j], least))
	}
	for _, j := range c.unknown {
		for i := range d {
			whole.Set(i, j, math.NaN())
			whole.Set(j, i, math.NaN())
		}
		t.Spend(64 * float64(d))
	}
	return mat.NewSymDense(d, whole.Data)
}
