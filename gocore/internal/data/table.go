package data

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// entryFlops is the cost of a vector pass over one entry.
const entryFlops = 16

// Entries says what the numbers of a table are. The kinds combine.
type Entries int

// The kinds of entries.
const (
	Reals    Entries = 0
	WithGaps Entries = 1 // NaN marks a missing entry
	Pairs    Entries = 2 // each two neighbouring columns are one complex column
)

// Parts returns how many real columns make one of the caller's.
func (e Entries) Parts() int { return 1 + bit(e&Pairs != 0) }

// Table is a view of samples as rows, in any steps and either precision, and not yet checked.
// It is seen as real: a complex column is two neighbouring ones.
type Table struct {
	Rows, Cols int
	Entries    Entries
	Epsilon    float64   // that of the type that the numbers came from, or 0
	Weights    []float64 // nil for equal ones; a row of weight zero may hold anything
	Name       string
	First      int // the index that errors give for row 0
	Run        int // the index that messages give for the table, or -1 if it is alone

	// The numbers of a row lie in groups of one or two. Group k of row i begins at start + i·rowStep + k·colStep
	// in singles, or in doubles if that is nil.
	doubles                        []float64
	singles                        []float32
	start, rowStep, colStep, group int
}

// NewTable views the rows of a matrix.
func NewTable(x linalg.Mat) Table {
	return Table{Rows: x.Rows, Cols: x.Cols, Name: "X", Run: -1, doubles: x.Data, rowStep: x.RowStep, colStep: x.ColStep, group: 1}
}

// TableOf views a matrix, which may be an spd.Rounded. A dense one is not copied.
func TableOf(name string, m mat.Matrix) (Table, error) {
	epsilon := 0.0
	if rounded, ok := m.(spd.Rounded); ok {
		m, epsilon = rounded.Matrix, rounded.Epsilon
	}
	if m == nil {
		return Table{}, fault.New(fault.Input, name, "is nil; give samples as the rows of a matrix")
	}
	n, d := m.Dims()
	if err := checkSize(name, n, d); err != nil {
		return Table{}, err
	}
	if !(epsilon >= 0 && epsilon < 0.01) {
		return Table{}, fault.New(fault.Input, name, "has epsilon %g; give its number type's machine epsilon, or 0", epsilon)
	}
	dense, ok := m.(mat.RawMatrixer)
	if !ok {
		dense = mat.DenseCopyOf(m)
	}
	table := NewTable(linalg.View(dense.RawMatrix().Data, n, d, dense.RawMatrix().Stride))
	table.Name, table.Epsilon = name, epsilon
	return table, nil
}

func checkSize(name string, n, d int) error {
	switch {
	case n < 1:
		return fault.New(fault.Input, name, "is empty; give at least one sample")
	case d < 1 || d > spd.MaxDim:
		return fault.New(fault.Input, name, "has %d columns; it must have from 1 to %d", d, spd.MaxDim)
	}
	return nil
}

// holding returns the table with other numbers, of the same shape.
func (table Table) holding(x linalg.Mat) Table {
	table.doubles, table.singles = x.Data, nil
	table.start, table.rowStep, table.colStep, table.group = 0, x.RowStep, 1, 1
	return table
}

// EffectiveCount returns (∑w)²/∑w², which for equal weights is the count of rows.
func (table Table) EffectiveCount() float64 {
	if table.Weights == nil {
		return float64(table.Rows)
	}
	mass := floats.Sum(table.Weights)
	return mass * mass / kernel.Dot(table.Weights, table.Weights)
}

// SpanRows is the count of rows that stay in the level-2 cache together, or that wide products need to keep their speed.
func (table Table) SpanRows() int {
	const spanFloats, leastRows = 1 << 15, 256
	return max(leastRows, spanFloats/table.Cols)
}

// InPlace reports whether the rows lie in the caller's memory as those of a matrix of doubles.
func (table Table) InPlace() bool {
	return table.singles == nil && table.colStep == 1 && table.group == 1 && table.rowStep >= 0
}

// Mat returns all rows, in place if it can.
func (table Table) Mat(t *par.Team) linalg.Mat {
	n, d := table.Rows, table.Cols
	if table.InPlace() {
		return linalg.View(table.doubles[table.start:], n, d, table.rowStep)
	}
	x := linalg.Raw(t, n, d)
	for top := 0; top < n; top += table.SpanRows() {
		table.copyRows(t, x.Slice(top, min(top+table.SpanRows(), n), 0, d), top)
	}
	return x
}

// Read returns as many rows as buffer has, from row top: in place if it can, and else in buffer.
// Rows of weight zero come as zeros.
func (table Table) Read(t *par.Team, buffer linalg.Mat, top int) linalg.Mat {
	hasZeros := table.Weights != nil && slices.Contains(table.Weights[top:][:buffer.Rows], 0)
	if table.InPlace() && !hasZeros {
		return linalg.View(table.doubles[table.place(top, 0):], buffer.Rows, buffer.Cols, table.rowStep)
	}
	table.copyRows(t, buffer, top)
	for i := 0; hasZeros && i < buffer.Rows; i++ {
		if table.Weights[top+i] == 0 {
			clear(buffer.Row(i))
		}
	}
	return buffer
}

func (table *Table) place(i, j int) int {
	return table.start + i*table.rowStep + j/table.group*table.colStep + j%table.group
}

// copyRows fills dst with the rows from top on.
func (table *Table) copyRows(t *par.Team, dst linalg.Mat, top int) {
	n, d := dst.Rows, dst.Cols
	byColumns := table.rowStep == 1 && table.group == 1
	switch {
	case table.colStep == 1 && table.group == 1:
		for i := range n {
			table.widen(dst.Row(i), table.start+(top+i)*table.rowStep)
		}
	case byColumns && table.colStep >= 0 && table.singles == nil:
		kernel.Transpose(dst.Data, table.doubles[table.place(top, 0):], d, n, dst.RowStep, table.colStep)
	case byColumns:
		defer t.Release(t.Mark())
		band := linalg.Raw(t, min(d, kernel.Lanes), n) // columns, widened while they stay in the cache
		for next := 0; next < d; next += band.Rows {
			left := min(next, d-band.Rows)
			for j := range band.Rows {
				table.widen(band.Row(j), table.place(top, left+j))
			}
			kernel.Transpose(dst.Data[left:], band.Data, band.Rows, n, dst.RowStep, n)
		}
	case table.singles != nil:
		for j := range d {
			gather(dst, j, table.singles, table.place(top, j), table.rowStep)
		}
	default:
		for j := range d {
			gather(dst, j, table.doubles, table.place(top, j), table.rowStep)
		}
	}
	t.Spend(entryFlops * float64(n*d))
}

// widen fills dst with consecutive numbers.
func (table *Table) widen(dst []float64, from int) {
	if table.singles == nil {
		copy(dst, table.doubles[from:])
		return
	}
	for i, value := range table.singles[from:][:len(dst)] {
		dst[i] = float64(value)
	}
}

// gather fills column j of dst with every step-th number of src, from the first on.
func gather[T float32 | float64](dst linalg.Mat, j int, src []T, first, step int) {
	for i := range dst.Rows {
		dst.Data[i*dst.RowStep+j] = float64(src[first+i*step])
	}
}

// SelectColumns returns some ascending columns of x, which it copies unless they are all.
func SelectColumns(t *par.Team, x linalg.Mat, columns []int) linalg.Mat {
	if len(columns) == x.Cols {
		return x
	}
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

// ErrRange blames the table for a result that overflows or underflows.
func (table Table) ErrRange() error {
	return fault.At(fault.Input, table.Name, table.Run, "is in units that take the result beyond the range of float64; rescale it")
}
