package data

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/elliptic"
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
}

// Rows are [Samples] in memory. They live as long as their team's scratch memory.
type Rows struct {
	x         linalg.Mat // those of positive weight
	weights   []float64  // nil for ones
	epsilon   float64
	low, high []float64

	// A search for a scale or for ν asks for many radial terms in one view.
	lastView    []float64
	lastSquares []float64
}

// Load returns the rows of x as a family sees them, with weights that sum to 1.
func Load(t *par.Team, x mat.Matrix, l elliptic.Likelihood, weights []float64) (*Rows, error) {
	table, err := TableOf("X", x)
	if err == nil && elliptic.OnLogarithms(l) {
		table, err = table.logarithms(t)
	}
	if err == nil && weights != nil {
		weights, err = spd.Weights(t, weights, table.Rows, "sample", 0)
		t.Spend(64 * float64(table.Rows))
	}
	if err != nil {
		return nil, err
	}
	return NewRows(t, table, weights)
}

// NewRows checks that a table is finite. weights is nil for ones, or holds a finite
// number of at least 0 for each row. There may be no row of positive weight.
func NewRows(t *par.Team, table Table, weights []float64) (*Rows, error) {
	r := &Rows{x: table.Mat, weights: weights, epsilon: table.Epsilon, low: t.Raw(table.Cols), high: t.Raw(table.Cols)}
	if !r.measure(t) {
		isFinite := func(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
		return nil, table.refuse(t, isFinite, "has a non-finite value, %g in column %v; remove or repair it")
	}
	if r.dropWeightless(t) {
		r.measure(t)
	}
	return r, nil
}

// KnownRows is NewRows for a table that passed it before. The result serves for sums alone.
func KnownRows(t *par.Team, table Table, weights []float64) *Rows {
	r := &Rows{x: table.Mat, weights: weights}
	r.dropWeightless(t)
	return r
}

// dropWeightless leaves out the rows of weight zero, and reports whether there were any.
func (r *Rows) dropWeightless(t *par.Team) bool {
	all, weights := r.x, r.weights
	if !slices.Contains(weights, 0) {
		return false
	}
	r.x, r.weights = linalg.Raw(t, all.Rows, all.Cols), t.Raw(all.Rows)[:0]
	for i, w := range weights {
		if w > 0 {
			copy(r.x.Row(len(r.weights)), all.Row(i))
			r.weights = append(r.weights, w)
		}
		t.Spend(16 * float64(all.Cols))
	}
	r.x.Rows = len(r.weights)
	return true
}

// Mat returns the rows of positive weight.
func (r *Rows) Mat() linalg.Mat { return r.x }

// Sum implements [Source].
func (r *Rows) Sum(t *par.Team, term Term[*Rows]) error { return term.Over(t, r) }

// KeepSquares lends the memory in which a [Radial] term keeps each row's q. Unless view is nil,
// the memory holds them already, for the View that has this encoding.
func (r *Rows) KeepSquares(memory, view []float64) {
	r.lastSquares, r.lastView = memory[:r.x.Rows], view
}

func (r *Rows) rememberedSquares(t *par.Team, v View) []float64 {
	defer t.Release(t.Mark())
	const lengths = 16 // ample for those of the vectors, and for the matrix's shape
	view := Encode(t.Raw(3*r.Dim() + len(v.Whitening.Data) + lengths)[:0], &v)
	if !slices.Equal(view, r.lastView) {
		if r.lastSquares == nil {
			r.lastSquares = t.Keep(r.x.Rows)
		}
		r.lastView = append(r.lastView[:0], view...)
		r.Squares(t, r.lastSquares, v)
	}
	return r.lastSquares
}

// measure finds the range, and reports whether all entries are finite.
func (r *Rows) measure(t *par.Team) bool {
	for j := range r.low {
		r.low[j], r.high[j] = math.Inf(1), math.Inf(-1)
	}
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
