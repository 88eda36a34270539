package blend

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
)

const (
	// ampleRows is the count of rows for each column from which the data speak for themselves.
	ampleRows = 30
	// soundRows is the count of different rows for each column from which copies of them can do no harm.
	soundRows = 4
	// margin sets what is added to a variance that rests on few entries.
	margin = 8
	// rareShare is the part of a column's entries that must differ from its commonest value, for it to need no margin.
	rareShare = 1.0 / 3
)

// tally adds up weights u, to count them as (∑u)²/∑u² equal ones.
type tally struct{ sum, squares float64 }

func (c *tally) add(u float64) { c.sum, c.squares = c.sum+u, c.squares+u*u }

func (c tally) count() float64 {
	if c.squares == 0 {
		return 0
	}
	return c.sum * c.sum / c.squares
}

// observations returns n, the count of rows that are new observations. Among few different rows of continuous values,
// a copy is none: it is a resampled row, or one carried forward. Among flags and answers, copies come by chance.
//
// So m different rows among n stand for m·(n/m)^θ. θ is 1 from m = 4d on, where their covariance is sound, and (m/4d)²
// below. It is at least the share of the m − 2 further values that the columns could take and do not.
func (x sample) observations(t *par.Team) float64 {
	rows, d, sound := x.Mat(), x.Dim(), soundRows*x.Dim()
	var different, originals []int
	for n := 0; n < rows.Rows && len(different) < sound; { // most long tables show enough in their first rows
		n = min(max(sound, 8*n), rows.Rows)
		originals = data.Originals(t, rows, linalg.Indices(n))
		different = slices.DeleteFunc(linalg.Indices(n), func(i int) bool { return originals[i] != i })
	}
	m := len(different)
	if m >= sound || m == rows.Rows || m <= 2 {
		return x.count()
	}
	defer t.Release(t.Mark())
	merged, column, values := t.Floats(rows.Rows), t.Raw(m), 0
	for i, original := range originals[:rows.Rows] {
		merged[original] += x.weights[i]
	}
	for j := range d {
		for k, i := range different {
			column[k] = rows.At(i, j)
		}
		slices.Sort(column)
		values += len(slices.CompactFunc(column, func(a, b float64) bool { return cmp.Compare(a, b) == 0 }))
		t.Spend(4 * scalarFlops * float64(m))
	}
	ties := (float64(m) - float64(values)/float64(d)) / float64(m-2)
	power, least := min(max(square(float64(m)/float64(sound)), ties), 1), 1/kernel.Dot(merged, merged)
	return least * math.Pow(x.count()/least, power)
}

// ampleness returns A = (n/30d)².
func (x sample) ampleness() float64 { return square(x.observed / (ampleRows * float64(x.Dim()))) }

// independentRows returns N = max(K·(1−ρ²)/(1+ρ²) − 1, n·A, 1), the count of independent rows that
// the table stands for. K counts the rows by their influence on the correlations, so that heavy tails lower
// it, and copies count once. ρ is the correlation of neighbours. The term n·A makes a long table
// tend to its sample covariance, whatever its order. A given location leaves out the − 1.
func (x sample) independentRows(t *par.Team) float64 {
	n, d := len(x.weights), x.Dim()
	least := max(x.observed*x.ampleness(), 1)
	if least >= x.count() {
		return least
	}
	defer t.Release(t.Mark())
	center := means(t, x.Rows)
	z, squares := x.InFrame(t, data.About(t, center)), linalg.Raw(t, n, d)
	for k := 0; x.gaps && k < len(z.Data); k++ {
		if math.IsNaN(z.Data[k]) {
			z.Data[k] = 0
		}
	}
	kernel.Multiply(squares.Data, z.Data, z.Data)
	scales := t.Raw(d)
	linalg.WeightedSum(t, scales, x.weights, squares)
	for j, variance := range scales {
		scales[j] = 1 / math.Sqrt(variance)
		if !(math.Sqrt(variance) > moments.MeanRounding*math.Abs(center[j])) { // constant, away from a given location
			scales[j] = 0
		}
	}
	linalg.ScaleColumns(t, z, scales)
	kernel.Multiply(squares.Data, z.Data, z.Data)
	originals := data.Originals(t, x.Mat(), linalg.Indices(n))
	lag := lagCorrelation(t, z, squares, x.weights, originals)

	// A row's influence √(‖z‖⁴ − ∑zⱼ⁴) is the norm of z·zᵀ off its diagonal, times its weight.
	lengths, fourths, influences := t.Raw(n), t.Raw(n), t.Floats(n)
	kernel.RowSquares(lengths, z.Data, d, d)
	if x.Table().Weights != nil { // equal ones would cancel
		kernel.Multiply(lengths, lengths, x.weights)
		linalg.ScaleRows(squares, x.weights)
	}
	kernel.RowSquares(fourths, squares.Data, d, d)
	for i, original := range originals {
		influences[original] += math.Sqrt(max(lengths[i]*lengths[i]-fourths[i], 0))
	}
	independent := tally{floats.Sum(influences), kernel.Dot(influences, influences)}.count() * (1 - lag*lag) / (1 + lag*lag)
	if x.location == nil {
		independent--
	}
	return max(independent, least)
}

// lagCorrelation returns the median over the columns of 2∑pᵢzᵢzᵢ₊₁/∑pᵢ(zᵢ² + zᵢ₊₁²), with pᵢ = wᵢwᵢ₊₁,
// or 0 where the two rows are copies.
func lagCorrelation(t *par.Team, z, squares linalg.Mat, weights []float64, originals []int) float64 {
	defer t.Release(t.Mark())
	n, d := z.Rows, z.Cols
	pairs, ends := t.Floats(n-1), t.Floats(n)
	for i := range pairs {
		if originals[i] != originals[i+1] {
			pairs[i] = weights[i] * weights[i+1]
			ends[i], ends[i+1] = ends[i]+pairs[i], pairs[i]
		}
	}
	products, lags, sizes := linalg.Raw(t, n, d), t.Raw(d), t.Raw(d)
	linalg.WeightedSum(t, sizes, ends, squares)
	kernel.Multiply(products.Data[:(n-1)*d], z.Data, z.Data[d:])
	linalg.WeightedSum(t, lags, pairs, products.Slice(0, n-1, 0, d))
	for j, size := range sizes {
		if size > 0 {
			lags[j] *= 2 / size
		}
	}
	return linalg.Median(t, lags)
}

// addMargins raises the variances that rest on few entries, as new rows would otherwise surprise them.
//
// A column with k entries that differ from its commonest value, among its own nⱼ, gets the share
// 8·(1/k − 3/nⱼ)₊²/max(A, 1) on top. One with gaps gets 8·(1/nⱼ − 1/n) of the variance that the others leave unexplained.
func (x sample) addMargins(t *par.Team, m *Model) {
	if !x.gaps && x.variesWidely(t) {
		return
	}
	defer t.Release(t.Mark())
	d := x.Dim()
	var precision linalg.Mat
	if x.gaps {
		correlations := linalg.Raw(t, d, d)
		m.Store(t, correlations, linalg.Reciprocals(t, m.scales))
		precision, _, _ = linalg.Inverse(t, correlations) // the blend is definite
	}
	rows, n, ampleness := x.Mat(), x.count(), x.ampleness()
	for j, v := range x.vote(t) {
		// A value that all but rareShare of the entries have leads by 1 − 2·rareShare or more.
		if !x.gaps && v.lead <= 1-2*rareShare {
			continue
		}
		var own, others tally
		for i, w := range x.weights {
			if value := rows.At(i, j); !math.IsNaN(value) {
				own.add(w)
				if value != v.value {
					others.add(w)
				}
			}
		}
		t.Spend(scalarFlops * float64(len(x.weights)))
		m.Sparsity = max(m.Sparsity, 1-others.sum/own.sum/rareShare)
		k := max(others.count(), own.count()*others.sum/own.sum, 1)
		m.diagonal[j] += margin * square(max(1/k-1/(rareShare*own.count()), 0)) / max(ampleness, 1)
		if x.gaps {
			m.diagonal[j] += margin * max(1/max(own.count(), 1)-1/n, 0) / precision.At(j, j)
		}
	}
}

// variesWidely is a quick proof, for continuous values, that rareShare of each column differs from any one value.
// Of two rows that agree in no column, at least one differs from it.
func (x sample) variesWidely(t *par.Team) bool {
	rows, differing := x.Mat(), 0.0
	for i := 1; i < rows.Rows && differing < rareShare; i += 2 {
		if slices.EqualFunc(rows.Row(i-1), rows.Row(i), func(a, b float64) bool { return a != b }) {
			differing += min(x.weights[i-1], x.weights[i])
		}
		t.Spend(entryFlops * float64(rows.Cols))
	}
	return differing >= rareShare
}

// ballot is the state of Boyer and Moore's vote. If one value has most of the weight, the vote ends with it.
type ballot struct{ value, lead float64 }

// vote holds one for each column.
func (x sample) vote(t *par.Team) []ballot {
	entries, step, ballots := x.Mat().Data, x.Mat().RowStep, make([]ballot, x.Dim())
	for i, w := range x.weights {
		for j, value := range entries[i*step:][:len(ballots)] {
			switch b := &ballots[j]; {
			case value == b.value:
				b.lead += w
			case math.IsNaN(value):
			case b.lead >= w:
				b.lead -= w
			default:
				*b = ballot{value, w - b.lead}
			}
		}
		t.Spend(scalarFlops * float64(len(ballots)))
	}
	return ballots
}
