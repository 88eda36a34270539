package moments

import (
	"math"
	"slices"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Runs is a view of Count tables of samples, each of Rows×Cols. Entry (i, j) of run r is
// at r·RunStep + i·RowStep + j·ColStep in Singles, or in Doubles if Singles is nil.
type Runs struct {
	Doubles                   []float64
	Singles                   []float32
	Count, Rows, Cols         int
	RunStep, RowStep, ColStep int
	// Complex says that each entry is a pair of numbers, the real part first. Steps count pairs.
	Complex bool
	// Starts, unless nil, gives the place of each run's first entry in place of r·RunStep. The other
	// steps may then be negative.
	Starts []int64
}

// parts returns how many real numbers make an entry.
func (x *Runs) parts() int {
	if x.Complex {
		return 2
	}
	return 1
}

func (x Runs) check() error {
	switch {
	case x.Count < 0:
		return fault.New(fault.Input, "X", "has a negative count; it must be at least 0")
	case x.Starts != nil && len(x.Starts) != x.Count:
		return fault.New(fault.Input, "X", "has %d starts; give one for each of its %d runs", len(x.Starts), x.Count)
	case x.Rows < 1:
		return fault.New(fault.Input, "X", "is empty; give at least one sample")
	case x.Cols < 1 || x.Cols > spd.MaxDim:
		return fault.New(fault.Input, "X", "has %d columns; it must have from 1 to %d", x.Cols, spd.MaxDim)
	}
	if x.Count == 0 {
		return nil
	}
	length := len(x.Doubles)
	if x.Singles != nil {
		length = len(x.Singles)
	}
	first, last := x.extent()
	switch {
	case first < 0:
		return fault.New(fault.Input, "X", "has a negative step or start that leads before its first number; start its runs further on")
	case last >= float64(length/x.parts()):
		return fault.New(fault.Input, "X", "holds %d numbers, too few for its sizes and steps", length)
	}
	return nil
}

// extent returns the least and the greatest place of an entry, as floats, which cannot overflow.
func (x Runs) extent() (first, last float64) {
	reach := func(count, step int) {
		distance := float64(count-1) * float64(step)
		first, last = first+min(distance, 0), last+max(distance, 0)
	}
	if x.Starts == nil {
		reach(x.Count, x.RunStep)
	} else {
		first, last = float64(slices.Min(x.Starts)), float64(slices.Max(x.Starts))
	}
	reach(x.Rows, x.RowStep)
	reach(x.Cols, x.ColStep)
	return first, last
}

// run is one table of a Runs, with its options. It is seen as real: a complex column is
// two neighbouring ones.
type run struct {
	x        Runs
	index    int
	weights  []float64 // sum to 1; nil for equal ones
	location []float64 // nil for the mean
}

func (r *run) dim() int { return r.x.Cols * r.x.parts() }

func (r *run) weight(i int) float64 {
	if r.weights == nil {
		return 1 / float64(r.x.Rows)
	}
	return r.weights[i]
}

// effectiveRows returns 1/∑w², which for equal weights is the count of the rows.
func (r *run) effectiveRows() float64 {
	if r.weights == nil {
		return float64(r.x.Rows)
	}
	return 1 / kernel.Dot(r.weights, r.weights)
}

func (r *run) place(i, j int) int {
	parts, start := r.x.parts(), r.index*r.x.RunStep
	if r.x.Starts != nil {
		start = int(r.x.Starts[r.index])
	}
	return (start+i*r.x.RowStep+j/parts*r.x.ColStep)*parts + j%parts
}

func (r *run) at(i, j int) float64 {
	if r.x.Singles != nil {
		return float64(r.x.Singles[r.place(i, j)])
	}
	return r.x.Doubles[r.place(i, j)]
}

// readsInPlace reports whether load returns the caller's memory.
func (r *run) readsInPlace() bool {
	return r.x.Singles == nil && r.x.ColStep == 1 && r.x.RowStep >= 0 && r.weights == nil
}

// load returns as many rows as buffer has, from row top: in the caller's memory if they
// lie there as doubles, and else in buffer. Rows of weight zero come as zeros.
func (r *run) load(t *par.Team, buffer linalg.Mat, top int) linalg.Mat {
	if r.readsInPlace() {
		return linalg.View(r.x.Doubles[r.place(top, 0):], buffer.Rows, buffer.Cols, r.x.RowStep*r.x.parts())
	}
	r.copyRows(t, buffer, top)
	for i := 0; r.weights != nil && i < buffer.Rows; i++ {
		if r.weights[top+i] == 0 {
			clear(buffer.Row(i))
		}
	}
	return buffer
}

// copyRows fills dst with the rows from top on.
func (r *run) copyRows(t *par.Team, dst linalg.Mat, top int) {
	x, n, d := r.x, dst.Rows, dst.Cols
	switch {
	case x.ColStep == 1:
		for i := range n {
			r.read(dst.Row(i), r.place(top+i, 0))
		}
	case x.RowStep == 1 && x.ColStep >= 0 && !x.Complex && x.Singles == nil:
		kernel.Transpose(dst.Data, x.Doubles[r.place(top, 0):], d, n, dst.RowStep, x.ColStep)
	case x.RowStep == 1 && !x.Complex:
		defer t.Release(t.Mark())
		band := linalg.Raw(t, min(d, kernel.Lanes), n) // columns, widened while they stay in the cache
		for next := 0; next < d; next += band.Rows {
			left := min(next, d-band.Rows)
			for j := range band.Rows {
				r.read(band.Row(j), r.place(top, left+j))
			}
			kernel.Transpose(dst.Data[left:], band.Data, band.Rows, n, dst.RowStep, n)
		}
	case x.Singles != nil:
		for j := range d {
			gather(dst, j, x.Singles, r.place(top, j), x.RowStep*x.parts())
		}
	default:
		for j := range d {
			gather(dst, j, x.Doubles, r.place(top, j), x.RowStep*x.parts())
		}
	}
	t.Spend(entryFlops * float64(n*d))
}

// read fills dst with consecutive numbers.
func (r *run) read(dst []float64, from int) {
	if r.x.Singles == nil {
		copy(dst, r.x.Doubles[from:])
		return
	}
	for i, value := range r.x.Singles[from:][:len(dst)] {
		dst[i] = float64(value)
	}
}

// gather fills column j of dst with every step-th number of src, from the first on.
func gather[T float32 | float64](dst linalg.Mat, j int, src []T, first, step int) {
	for i := range dst.Rows {
		dst.Data[i*dst.RowStep+j] = float64(src[first+i*step])
	}
}

// blamed returns the index that a message about the whole run gives.
func (r *run) blamed() int {
	if r.x.Count == 1 {
		return -1
	}
	return r.index
}

// column returns the caller's column for one of the real ones.
func (r *run) column(j int) fault.Column { return fault.Column(j / r.x.parts()) }

// checkEntries blames the first entry that is infinite, or NaN if gaps are not allowed, among the rows
// of positive weight. The error's index is the run, or for a single run the row.
func (r *run) checkEntries(t *par.Team, allowGaps bool) error {
	for i := range r.x.Rows {
		for j := 0; j < r.dim() && r.weight(i) > 0; j++ {
			value, remedy := r.at(i, j), "remove or repair it"
			switch {
			case math.IsNaN(value) && !allowGaps:
				remedy += fault.Needs("nan_policy", `, or take `+fault.Needs("estimator", `the estimator "blend" with `)+
					`nan_policy="omit", which reads it as missing`)
			case !math.IsInf(value, 0):
				continue
			}
			name := "NaN"
			if !math.IsNaN(value) {
				name = "infinity"
			}
			if r.x.Count == 1 {
				return fault.At(fault.Input, "X", i, "has a non-finite value, %s in column %v; %s", name, r.column(j), remedy)
			}
			return fault.At(fault.Input, "X", r.index, "has a non-finite value, %s in column %v of sample %d; %s", name, r.column(j), i, remedy)
		}
		t.Spend(scalarFlops * float64(r.dim()))
	}
	return nil
}

func (r *run) errRange() error {
	return fault.At(fault.Input, "X", r.blamed(), "is in units that take the result beyond the range of float64; rescale it")
}

// constantRange is the relative difference up to which entries count as equal.
const constantRange = 4 * linalg.Epsilon

// constant returns the value that column j has throughout, if it has one and that is its location.
// It passes over NaN.
func (r *run) constant(t *par.Team, j int) (value float64, ok bool) {
	if value = math.NaN(); r.location != nil {
		value = r.location[j]
	}
	for i := range r.x.Rows {
		switch x := r.at(i, j); {
		case r.weight(i) == 0 || math.IsNaN(x):
		case math.IsNaN(value):
			value = x
		case math.Abs(x-value) > constantRange*math.Abs(value):
			return 0, false
		}
		t.Spend(scalarFlops)
	}
	return value, true
}

// medians returns the weighted median of the entries of each column that are not NaN, or 0 if there are none.
func (r *run) medians(t *par.Team, allowGaps bool) ([]float64, error) {
	if err := r.checkEntries(t, allowGaps); err != nil {
		return nil, err
	}
	n, medians := r.x.Rows, t.Floats(r.dim())
	t.For(len(medians), 4*scalarFlops*float64(n), func(t *par.Team, j int) {
		values, weights := t.Raw(n)[:0], t.Raw(n)[:0]
		for i := range n {
			if x := r.at(i, j); r.weight(i) > 0 && !math.IsNaN(x) {
				values, weights = append(values, x), append(weights, r.weight(i))
			}
			t.Spend(scalarFlops)
		}
		if len(values) > 0 {
			medians[j] = data.Median(t, values, weights)
		}
	})
	return medians, nil
}

// reportConstant takes the real columns that are constant, and returns the caller's that are so in every
// part. It warns of them, with what becomes of them.
func (r *run) reportConstant(t *par.Team, constant []int, outcome string) (columns []int) {
	for k, j := range constant {
		if !r.x.Complex || (j%2 == 1 && k > 0 && constant[k-1] == j-1) {
			columns = append(columns, int(r.column(j)))
		}
	}
	switch {
	case len(columns) == 0:
	case r.effectiveRows() == 1 && r.location == nil:
		t.Warn("X", r.blamed(), "has a single sample, which shows no variance; give more samples%s",
			fault.Needs("location", ", or a location"))
	default:
		t.Warn("X", r.blamed(), "is constant in %v; %s", fault.Columns(columns), outcome)
	}
	return columns
}
