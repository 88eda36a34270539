package data

import (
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

// Samples is the [Source] of an estimator, with the facts about its rows that are no sums.
type Samples interface {
	Source[*Rows]
	// Dim is the length of a sample, and Epsilon the machine epsilon of the type that
	// the numbers came from, or 0.
	Dim() int
	Epsilon() float64
	// Range sets the least and the greatest entry of each channel, over the samples of positive weight.
	Range(t *par.Team, low, high []float64) error
	// Median sets dst to the weighted median of each channel, or, given a center, to that of
	// |x − center|. Where the weight splits evenly, it is the midpoint of the two neighbours.
	Median(t *par.Team, dst, center []float64) error
	// Select returns the samples with only some of their channels.
	Select(t *par.Team, columns []int) Samples
	// Reweighted returns the samples with the weight of the copies of a row multiplied
	// by a factor of at most 1. If that is 0, there must be other rows.
	Reweighted(t *par.Team, row []float64, factor float64) Samples
}

// Rows are [Samples] in memory. They live as long as their team's scratch memory.
type Rows struct {
	x         linalg.Mat // those of positive weight
	weights   []float64  // nil for ones
	epsilon   float64
	low, high []float64
	gaps      *Gaps // nil if no entry is missing

	// A search for a scale or for ν asks for many radial terms in one view.
	lastView []float64
	last     Distances
}

// Entries says what the numbers of a table are.
type Entries int

// The kinds of entries.
const (
	Reals    Entries = iota
	WithGaps         // NaN marks a missing entry
	Pairs            // each two neighbouring columns are one complex column
)

// Load returns the rows of x as a family sees them, with weights that sum to 1.
func Load(t *par.Team, x mat.Matrix, l elliptic.Likelihood, weights []float64, entries Entries) (*Rows, error) {
	table, err := TableOf("X", x)
	table.Entries = entries
	if err == nil && entries == Pairs && table.Cols%2 != 0 {
		err = fault.New(fault.Input, "X", "has %d columns; complex samples need a pair for each channel", table.Cols)
	}
	if err == nil && weights != nil {
		weights, err = spd.Weights(t, weights, table.Rows, "sample", 0)
		t.Spend(64 * float64(table.Rows))
	}
	if err == nil && elliptic.OnLogarithms(l) {
		table, err = table.logarithms(t, weights)
	}
	if err != nil {
		return nil, err
	}
	return NewRows(t, table, weights)
}

// NewRows checks that a table is finite, but for its rows of weight zero. weights is nil for ones,
// or holds a finite number of at least 0 for each row. There may be no row of positive weight.
func NewRows(t *par.Team, table Table, weights []float64) (*Rows, error) {
	r := KnownRows(t, table, weights)
	if r.measure(t) {
		return r, nil
	}
	if err := table.refuse(t, weights, linalg.IsFinite, "has a non-finite value, %g in column %v; remove or repair it"); err != nil {
		return nil, err
	}
	r.measureAroundGaps(t)
	return r, nil
}

// KnownRows is NewRows for a table without gaps that passed it before. The result serves for sums alone.
func KnownRows(t *par.Team, table Table, weights []float64) *Rows {
	r := &Rows{x: table.Mat, weights: weights, epsilon: table.Epsilon}
	if !slices.Contains(weights, 0) {
		return r
	}
	r.x, r.weights = linalg.Raw(t, table.Rows, table.Cols), t.Raw(table.Rows)[:0]
	for i, w := range weights {
		if w > 0 {
			copy(r.x.Row(len(r.weights)), table.Row(i))
			r.weights = append(r.weights, w)
		}
		t.Spend(16 * float64(table.Cols))
	}
	r.x.Rows = len(r.weights)
	return r
}

// With returns other rows in the place of these, one for one, with the same weights.
func (r *Rows) With(t *par.Team, x linalg.Mat) *Rows {
	other := &Rows{x: x, weights: r.weights, epsilon: r.epsilon}
	if !other.measure(t) {
		other.measureAroundGaps(t)
	}
	return other
}

// Select implements [Samples].
func (r *Rows) Select(t *par.Team, columns []int) Samples {
	return r.With(t, SelectColumns(t, r.x, columns))
}

// Reweighted implements [Samples].
func (r *Rows) Reweighted(t *par.Team, row []float64, factor float64) Samples {
	if factor > 0 {
		return r.Discounted(t, Repeats{Row: row}, factor)
	}
	if r.copiesOf(t, row).Count == 0 {
		return r
	}
	rest := KnownRows(t, Table{Mat: r.x, Epsilon: r.epsilon}, r.Discounted(t, Repeats{Row: row}, 0).weights)
	return rest.With(t, rest.x)
}

// Shares returns the rows' weights, scaled to sum to 1.
func (r *Rows) Shares(t *par.Team) []float64 {
	shares := t.Floats(r.x.Rows)
	if r.weights == nil {
		floats.AddConst(1/float64(len(shares)), shares)
		return shares
	}
	return floats.ScaleTo(shares, 1/floats.Sum(r.weights), r.weights)
}

// EffectiveCount returns (∑w)²/∑w², which for equal weights is the count of rows.
func (r *Rows) EffectiveCount() float64 {
	if r.weights == nil {
		return float64(r.x.Rows)
	}
	mass := floats.Sum(r.weights)
	return mass * mass / floats.Dot(r.weights, r.weights)
}

// InFrame returns each row's z.
func (r *Rows) InFrame(t *par.Team, f Frame) linalg.Mat {
	z := linalg.Raw(t, r.x.Rows, r.Dim())
	t.For(z.Rows, passFlops(z.Cols), func(_ *par.Team, i int) {
		kernel.CenterRows(z.Row(i), r.x.Row(i), f.Center, f.Scale, f.Shift, 1, z.Cols, z.Cols)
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

func (r *Rows) resetRange(t *par.Team) {
	r.low, r.high = t.Raw(r.Dim()), t.Raw(r.Dim())
	for j := range r.low {
		r.low[j], r.high[j] = math.Inf(1), math.Inf(-1)
	}
}

// measure finds the range, and reports whether all entries are finite.
func (r *Rows) measure(t *par.Team) bool {
	r.resetRange(t)
	const band = 16 // few enough rows for the processor to prefetch each
	for top := 0; top < r.x.Rows; top += band {
		if !kernel.WidenRange(r.low, r.high, r.x.Data[top*r.x.RowStep:], min(band, r.x.Rows-top), r.x.RowStep) {
			return false
		}
		t.Spend(16 * band * float64(r.Dim()))
	}
	return true
}

// Dim implements [Samples].
func (r *Rows) Dim() int { return r.x.Cols }

// Epsilon implements [Samples].
func (r *Rows) Epsilon() float64 { return r.epsilon }

// Range implements [Samples].
func (r *Rows) Range(_ *par.Team, low, high []float64) error {
	copy(low, r.low)
	copy(high, r.high)
	return nil
}

// Median implements [Samples].
func (r *Rows) Median(t *par.Team, dst, center []float64) error {
	n, d, width := r.x.Rows, r.Dim(), 1
	if n <= paceRun { // a cache line's worth of columns at once; longer ones would cost too much memory
		width = kernel.Lanes
	}
	t.For((d+width-1)/width, 100*float64(n*width), func(t *par.Team, group int) {
		left := group * width
		columns, weights := linalg.Clone(t, r.x.Slice(0, n, left, min(left+width, d)).T()), t.Raw(n)
		for k := range columns.Rows {
			values, j := columns.Row(k), left+k
			for i := 0; center != nil && i < n; i++ {
				values[i] = math.Abs(values[i] - center[j])
				pace(t, i)
			}
			if r.gaps != nil {
				dst[j] = MedianOfObserved(t, values, r.Shares(t))
				continue
			}
			if r.weights == nil {
				dst[j] = plainMedian(t, values, weights)
				continue
			}
			copy(weights, r.weights)
			dst[j] = Median(t, values, weights)
		}
	})
	return nil
}
