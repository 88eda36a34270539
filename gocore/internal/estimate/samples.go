package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Samples is the [Source] of rows in memory. It lives as long as its team's scratch memory.
type Samples struct {
	rows      linalg.Mat // those of positive weight
	weights   []float64  // nil for ones
	epsilon   float64
	low, high []float64

	// A search for a scale or for ν asks for many radial terms in one frame.
	lastFrame   []float64
	lastSquares []float64
}

// Table is a view of samples as rows, not yet checked.
type Table struct {
	linalg.Mat
	Name    string
	Epsilon float64
	First   int // the index that errors give for row 0
}

// TableOf views a matrix, which may be an spd.Rounded. A dense one is not copied.
func TableOf(name string, m mat.Matrix) (Table, error) {
	table := Table{Name: name}
	if rounded, ok := m.(spd.Rounded); ok {
		m, table.Epsilon = rounded.Matrix, rounded.Epsilon
	}
	if m == nil {
		return table, fault.New(fault.Input, name, "is nil; give samples as the rows of a matrix")
	}
	n, d := m.Dims()
	switch {
	case n < 1:
		return table, fault.New(fault.Input, name, "is empty; give at least one sample")
	case d < 1 || d > spd.MaxDim:
		return table, fault.New(fault.Input, name, "has %d columns; it must have from 1 to %d", d, spd.MaxDim)
	case !(table.Epsilon >= 0 && table.Epsilon < 0.01):
		return table, fault.New(fault.Input, name, "has epsilon %g; give its number type's machine epsilon, or 0", table.Epsilon)
	}
	dense, ok := m.(mat.RawMatrixer)
	if !ok {
		dense = mat.DenseCopyOf(m)
	}
	table.Mat = linalg.View(dense.RawMatrix().Data, n, d, dense.RawMatrix().Stride)
	return table, nil
}

// NewSamples checks that a table is finite. weights is nil for ones, or holds a finite
// number of at least 0 for each row. There may be no row of positive weight.
func NewSamples(t *par.Team, table Table, weights []float64) (*Samples, error) {
	d := table.Cols
	s := &Samples{rows: table.Mat, weights: weights, epsilon: table.Epsilon, low: t.Raw(d), high: t.Raw(d)}
	if !s.measure(t) {
		return nil, table.refuse(t, func(x float64) bool { return x-x == 0 }, "has a non-finite value, %g in column %d; remove or repair it")
	}
	if slices.Contains(weights, 0) {
		s.rows, s.weights = linalg.Raw(t, table.Rows, d), t.Raw(table.Rows)[:0]
		for i, w := range weights {
			if w > 0 {
				copy(s.rows.Row(len(s.weights)), table.Row(i))
				s.weights = append(s.weights, w)
			}
			t.Spend(16 * float64(d))
		}
		s.rows.Rows = len(s.weights)
		s.measure(t)
	}
	return s, nil
}

// refuse blames the first entry that is not valid, if any; format takes it and its column.
func (table Table) refuse(t *par.Team, valid func(float64) bool, format string) error {
	for i := range table.Rows {
		for j, x := range table.Row(i) {
			if !valid(x) {
				return fault.At(fault.Input, table.Name, table.First+i, format, x, j)
			}
		}
		t.Spend(64 * float64(table.Cols))
	}
	return nil
}

// logarithms returns the table of the entries' logarithms.
func (table Table) logarithms(t *par.Team) (Table, error) {
	err := table.refuse(t, func(x float64) bool { return x > 0 && x-x == 0 }, "has %g in column %d; the log-normal family needs finite values above 0")
	if err != nil {
		return table, err
	}
	logs := linalg.Raw(t, table.Rows, table.Cols)
	t.For(table.Rows, 64*float64(table.Cols), func(_ *par.Team, i int) { kernel.Log(logs.Row(i), table.Row(i)) })
	table.Mat = logs
	return table, nil
}

// measure finds the range, and reports whether all entries are finite.
func (s *Samples) measure(t *par.Team) bool {
	for j := range s.low {
		s.low[j], s.high[j] = math.Inf(1), math.Inf(-1)
	}
	const band = 16 // few enough rows for the processor to prefetch each
	for top := 0; top < s.rows.Rows; top += band {
		if !kernel.WidenRange(s.low, s.high, s.rows.Data[top*s.rows.RowStep:], min(band, s.rows.Rows-top), s.rows.RowStep) {
			return false
		}
		t.Spend(16 * band * float64(s.Dim()))
	}
	return true
}

// Dim implements [Source].
func (s *Samples) Dim() int { return s.rows.Cols }

// Epsilon implements [Source].
func (s *Samples) Epsilon() float64 { return s.epsilon }

// Range implements [Source].
func (s *Samples) Range(_ *par.Team, low, high []float64) error {
	copy(low, s.low)
	copy(high, s.high)
	return nil
}

// Median implements [Source].
func (s *Samples) Median(t *par.Team, dst, center []float64) error {
	n, d, width := s.rows.Rows, s.Dim(), 1
	if n <= paceRun { // a cache line's worth of columns at once; longer ones would cost too much memory
		width = kernel.Lanes
	}
	t.For((d+width-1)/width, 100*float64(n*width), func(t *par.Team, group int) {
		left := group * width
		columns, weights := linalg.Clone(t, s.rows.Slice(0, n, left, min(left+width, d)).T()), t.Raw(n)
		for k := range columns.Rows {
			values, j := columns.Row(k), left+k
			for i := 0; center != nil && i < n; i++ {
				values[i] = math.Abs(values[i] - center[j])
				pace(t, i)
			}
			if s.weights == nil {
				dst[j] = plainMedian(t, values, weights)
				continue
			}
			copy(weights, s.weights)
			dst[j] = median(t, values, weights)
		}
	})
	return nil
}
