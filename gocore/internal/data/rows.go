package data

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Samples is the [Source] of an estimator, with the facts about its rows that are no sums. A failure ends the job.
type Samples interface {
	Source[*Rows]
	// Dim is the length of a sample, and Epsilon the machine epsilon of the type that
	// the numbers came from, or 0.
	Dim() int
	Epsilon() float64
	// InMemory returns the samples as rows, or nil if they lie in chunks. Only rows can be complex, or have gaps.
	InMemory() *Rows
	// Profile describes the columns. The result must stay unchanged.
	Profile(t *par.Team) Profile
	// Median returns the weighted median of each column's entries, or, given a center, that of |x − center|.
	// Where the weight splits evenly, it is the midpoint of the two neighbours. It is 0 if there is no entry.
	Median(t *par.Team, center []float64) []float64
	// Repeats lists the rows that may be repeated too often, and last the heaviest of the others. At most half
	// of the distinct rows are such. The list may be empty if no row is repeated.
	Repeats(t *par.Team) Repeats
	// Select returns the samples with only some of their columns, less the rows that have no entry there.
	Select(t *par.Team, columns []int) Samples
	// Reweighted returns the samples with the weight that some rows keep. Some weight must be left.
	Reweighted(t *par.Team, repeats Repeats) Samples
}

// Rows are [Samples] in memory. They live as long as their team's scratch memory.
type Rows struct {
	x       linalg.Mat // those of positive weight
	weights []float64  // nil for ones
	epsilon float64
	profile Profile
	gaps    *gaps   // nil if no entry is missing
	repeats Repeats // once they are found

	// A search for a scale or for ν asks for many radial terms in one view.
	lastView []float64
	last     Distances
}

// Load returns the rows of x as a family sees them, with weights that sum to 1.
func Load(t *par.Team, x mat.Matrix, l elliptic.Likelihood, weights []float64, entries Entries) (*Rows, error) {
	table, err := TableOf("X", x)
	if err != nil {
		return nil, err
	}
	table.Entries = entries
	if table.Cols%entries.Parts() != 0 {
		return nil, fault.New(fault.Input, "X", "has %d columns; complex samples need a pair for each channel", table.Cols)
	}
	if weights != nil {
		table.Weights, err = spd.Weights(t, weights, table.Rows, "sample", 0)
		t.Spend(gatherFlops * float64(table.Rows))
	}
	if err == nil && elliptic.OnLogarithms(l) {
		table, err = table.Logarithms(t)
	}
	if err != nil {
		return nil, err
	}
	return table.Load(t)
}

// Logarithms returns the table of the entries' logarithms.
func (table Table) Logarithms(t *par.Team) (Table, error) {
	err := table.refuse(t, func(x float64) bool { return x > 0 && x <= math.MaxFloat64 }, func(x float64) string {
		return fmt.Sprintf("has %g in %%s; the log-normal family needs finite values above 0", x) + table.gapAdvice(x)
	})
	if err != nil {
		return table, err
	}
	x, logs := table.Mat(t), linalg.Raw(t, table.Rows, table.Cols)
	t.For(table.Rows, gatherFlops*float64(table.Cols), func(_ *par.Team, i int) { kernel.Log(logs.Row(i), x.Row(i)) })
	return table.holding(logs), nil
}

// Load checks the table, and returns its rows of positive weight, of which there may be none.
func (table Table) Load(t *par.Team) (*Rows, error) {
	table = table.holding(table.Mat(t))
	profile, err := table.Profile(t)
	if err != nil {
		return nil, err
	}
	r := table.Unchecked(t).described(t, profile)
	if r.gaps == nil || table.Entries&Pairs == 0 {
		return r, nil
	}
	x := linalg.Clone(t, r.x) // in which a complex entry lacks both parts or neither
	for pair := range slices.Chunk(x.Data, 2) {
		if floats.HasNaN(pair) {
			linalg.Repeat(pair, math.NaN())
		}
	}
	return r.With(t, x), nil
}

// Unchecked is Load for a table without gaps that passed it before. The result serves for sums alone.
func (table Table) Unchecked(t *par.Team) *Rows {
	x := table.Mat(t)
	r := &Rows{x: x, weights: table.Weights, epsilon: table.Epsilon}
	if !slices.Contains(table.Weights, 0) {
		return r
	}
	r.x, r.weights = linalg.Raw(t, table.Rows, table.Cols), t.Raw(table.Rows)[:0]
	for i, w := range table.Weights {
		if w > 0 {
			copy(r.x.Row(len(r.weights)), x.Row(i))
			r.weights = append(r.weights, w)
		}
		t.Spend(entryFlops * float64(table.Cols))
	}
	r.x.Rows = len(r.weights)
	return r
}

// described gives new rows their profile, and finds the gaps that it shows.
func (r *Rows) described(t *par.Team, profile Profile) *Rows {
	r.profile = profile
	if r.GapColumns() > 0 {
		r.gaps = findGaps(t, r.x)
	}
	return r
}

// Table views the rows, with their weights as they are.
func (r *Rows) Table() Table {
	table := NewTable(r.x)
	table.Weights, table.Epsilon = r.weights, r.epsilon
	return table
}

// With returns other rows in the place of these, one for one, with the same weights.
func (r *Rows) With(t *par.Team, x linalg.Mat) *Rows {
	profile, _ := NewTable(x).measure(t)
	return (&Rows{x: x, weights: r.weights, epsilon: r.epsilon}).described(t, profile)
}

// Weighted returns the rows with other weights, less those whose weight is zero.
func (r *Rows) Weighted(t *par.Team, weights []float64) *Rows {
	other := &Rows{x: r.x, weights: weights, epsilon: r.epsilon, profile: r.profile, gaps: r.gaps}
	if !slices.Contains(weights, 0) {
		return other
	}
	rest := other.Table().Unchecked(t)
	return rest.With(t, rest.x)
}

// InColumns returns all rows, with only some ascending columns.
func (r *Rows) InColumns(t *par.Team, columns []int) *Rows {
	if len(columns) == r.Dim() {
		return r
	}
	return r.With(t, SelectColumns(t, r.x, columns))
}

// Select implements [Samples].
func (r *Rows) Select(t *par.Team, columns []int) Samples {
	rest := r.InColumns(t, columns)
	if rest.gaps == nil || !slices.Contains(rest.gaps.Observed, 0) {
		return rest
	}
	weights := rest.Shares(t)
	for i, observed := range rest.gaps.Observed {
		weights[i] *= min(observed, 1)
	}
	return rest.Weighted(t, weights)
}

// Shares returns the rows' weights, scaled to sum to 1.
func (r *Rows) Shares(t *par.Team) []float64 {
	if r.weights == nil {
		return linalg.Filled(t, r.x.Rows, 1/float64(r.x.Rows))
	}
	return floats.ScaleTo(t.Raw(r.x.Rows), 1/floats.Sum(r.weights), r.weights)
}

// InFrame returns each row's z.
func (r *Rows) InFrame(t *par.Team, f Frame) linalg.Mat {
	z := linalg.Raw(t, r.x.Rows, r.Dim())
	t.For((z.Rows+blockRows-1)/blockRows, blockRows*entryFlops*float64(z.Cols), func(t *par.Team, block int) {
		top, bottom := block*blockRows, min((block+1)*blockRows, z.Rows)
		linalg.CenterRows(t, z.Slice(top, bottom, 0, z.Cols), r.x.Slice(top, bottom, 0, z.Cols), f.Center, f.Scale, f.Shift)
	})
	return z
}

// Mat returns the rows of positive weight.
func (r *Rows) Mat() linalg.Mat { return r.x }

// Sum implements [Source].
func (r *Rows) Sum(t *par.Team, term Term[*Rows]) error { return term.Over(t, r) }

// KeepSquares lends the memory in which a [Radial] term keeps each row's q. Unless view is nil,
// the memory holds them already, for the View that has this encoding.
func (r *Rows) KeepSquares(memory, view []float64) {
	r.last.Squares, r.lastView = memory[:r.x.Rows], view
}

// remembered returns the rows' distances in a view, which it computes only if that is not the last one.
func (r *Rows) remembered(t *par.Team, v View) Distances {
	defer t.Release(t.Mark())
	const lengths = 16 // ample for those of the vectors, and for the matrix's shape
	view := Encode(t.Raw(3*r.Dim() + len(v.Whitening.Data) + lengths)[:0], &v)
	if !slices.Equal(view, r.lastView) {
		if r.last.Squares == nil {
			r.last = r.newDistances(t.Keep)
		}
		r.lastView = append(r.lastView[:0], view...)
		r.setDistances(t, r.last, v)
	}
	return r.last
}

// Dim implements [Samples].
func (r *Rows) Dim() int { return r.x.Cols }

// Epsilon implements [Samples].
func (r *Rows) Epsilon() float64 { return r.epsilon }

// InMemory implements [Samples].
func (r *Rows) InMemory() *Rows { return r }

// Profile implements [Samples].
func (r *Rows) Profile(*par.Team) Profile { return r.profile }

// Median implements [Samples].
func (r *Rows) Median(t *par.Team, center []float64) []float64 {
	n, d, width, medians := r.x.Rows, r.Dim(), 1, t.Raw(r.Dim())
	if n <= paceRun { // a cache line's worth of columns at once; longer ones would cost too much memory
		width = kernel.Lanes
	}
	t.For((d+width-1)/width, 100*float64(n*width), func(t *par.Team, group int) {
		left := group * width
		columns, spare := linalg.Clone(t, r.x.Slice(0, n, left, min(left+width, d)).T()), t.Raw(n)
		for k := range columns.Rows {
			values, j := columns.Row(k), left+k
			for i := 0; center != nil && i < n; i++ {
				values[i] = math.Abs(values[i] - center[j])
				pace(t, i)
			}
			if r.gaps == nil && r.weights == nil {
				medians[j] = plainMedian(t, values, spare)
			} else {
				medians[j] = Median(t, values, r.masses(t))
			}
		}
	})
	return medians
}
