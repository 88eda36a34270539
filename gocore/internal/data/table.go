package data

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Table is a view of samples as rows, not yet checked.
type Table struct {
	linalg.Mat
	Name    string
	Epsilon float64
	First   int // the index that errors give for row 0
	Entries Entries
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

// refuse blames the first entry that is not valid, in a row of positive weight; format takes it and its column.
func (table Table) refuse(t *par.Team, weights []float64, valid func(float64) bool, format string) error {
	for i := range table.Rows {
		for j, x := range table.Row(i) {
			if !valid(x) && (weights == nil || weights[i] > 0) && !(table.Entries == WithGaps && math.IsNaN(x)) {
				if table.Entries == Pairs {
					j /= 2
				} else if math.IsNaN(x) {
					format += fault.Needs("nan_policy", `, or fit NaN as missing with nan_policy="omit"`)
				}
				return fault.At(fault.Input, table.Name, table.First+i, format, x, fault.Column(j))
			}
		}
		t.Spend(64 * float64(table.Cols))
	}
	return nil
}

// logarithms returns the table of the entries' logarithms.
func (table Table) logarithms(t *par.Team, weights []float64) (Table, error) {
	err := table.refuse(t, weights, func(x float64) bool { return x > 0 && x <= math.MaxFloat64 }, "has %g in column %v; the log-normal family needs finite values above 0")
	if err != nil {
		return table, err
	}
	logs := linalg.Raw(t, table.Rows, table.Cols)
	t.For(table.Rows, 64*float64(table.Cols), func(_ *par.Team, i int) { kernel.Log(logs.Row(i), table.Row(i)) })
	table.Mat = logs
	return table, nil
}

// SelectColumns returns a copy of some columns.
func SelectColumns(t *par.Team, x linalg.Mat, columns []int) linalg.Mat {
	part := linalg.Raw(t, x.Rows, len(columns))
	t.For(x.Rows, gatherFlops*float64(len(columns)), func(_ *par.Team, i int) { Gather(part.Row(i), x.Row(i), columns) })
	return part
}

// Gather sets dst to the entries of x at some places, and returns it.
func Gather(dst, x []float64, places []int) []float64 {
	for k, j := range places {
		dst[k] = x[j]
	}
	return dst
}
