package data

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// EvenSplit is the share of the total by which two weights may differ and count as equal.
const EvenSplit = 1e-12

// Median returns the weighted median of the finite values of positive weight, or 0 if there are none.
func Median(t *par.Team, values, weights []float64) float64 { return quantile(t, values, weights, 0.5) }

// quantile is Median for any share of the weight below it, by selection.
func quantile(t *par.Team, all, allWeights []float64, share float64) float64 {
	defer t.Release(t.Mark())
	values, weights := t.Raw(len(all))[:0], t.Raw(len(all))[:0]
	for i, v := range all {
		if linalg.IsFinite(v) && allWeights[i] > 0 {
			values, weights = append(values, v), append(weights, allWeights[i])
		}
		pace(t, i)
	}
	if len(values) == 0 {
		return 0
	}
	below := share * floats.Sum(weights)
	tolerance, above := EvenSplit*below, math.Inf(1) // above is the least value cut off from the top
	for seed := uint64(len(values)); ; {
		pivot := pivotOf(values, &seed)
		var less, upTo float64
		for i, v := range values {
			less += weights[i] * indicator[bit(v < pivot)]
			upTo += weights[i] * indicator[bit(v <= pivot)]
			pace(t, i)
		}
		side := 1.0
		switch {
		case less > 0 && less >= below-tolerance:
			side, above = -1, pivot
		case upTo < below-tolerance:
			below -= upTo
		case upTo > below+tolerance:
			return pivot
		default:
			for _, v := range values {
				if v > pivot && v < above {
					above = v
				}
			}
			return pivot/2 + above/2
		}
		kept := 0
		for i, v := range values {
			values[kept], weights[kept] = v, weights[i]
			kept += bit(side*v > side*pivot)
			pace(t, i)
		}
		if kept == 0 { // by rounding in the weights
			return pivot
		}
		values, weights = values[:kept], weights[:kept]
	}
}

// MiddleMean returns the mean of the values in the middle third of the weight. The weights are positive.
func MiddleMean(t *par.Team, values, weights []float64) float64 {
	third := floats.Sum(weights) / 3
	// Once the values are clipped to the two cuts, each outer third is known to lie on its cut.
	low, high, sum := quantile(t, values, weights, 1.0/3), quantile(t, values, weights, 2.0/3), 0.0
	if low == high {
		return low
	}
	for i, v := range values {
		sum += weights[i] * min(max(v, low), high)
		pace(t, i)
	}
	return sum/third - low - high
}

// plainMedian is Median for equal weights, where one pass a round suffices. It overwrites
// both slices, which have one length.
func plainMedian(t *par.Team, values, spare []float64) float64 {
	even, place := len(values)%2 == 0, (len(values)-1)/2 // of the lower middle value
	above := math.Inf(1)
	for seed := uint64(len(values)); ; {
		pivot, less, more := pivotOf(values, &seed), 0, 0
		for rest := values; len(rest) > 0; {
			run := rest[:min(len(rest), paceRun)]
			for _, v := range run {
				values[less], spare[more] = v, v
				less += bit(v < pivot)
				more += bit(v > pivot)
			}
			rest = rest[len(run):]
			t.Spend(32 * float64(len(run)))
		}
		switch upTo := len(values) - more; {
		case place < less:
			values, above = values[:less], pivot
		case place >= upTo:
			values, spare, place = spare[:more], values, place-upTo
		case !even || place+1 < upTo:
			return pivot
		case more > 0:
			return pivot/2 + floats.Min(spare[:more])/2
		default:
			return pivot/2 + above/2
		}
	}
}

// pivotOf returns the median of three values, picked by a fixed pseudo-random sequence.
func pivotOf(values []float64, seed *uint64) float64 {
	pick := func() float64 {
		*seed = *seed*6364136223846793005 + 1442695040888963407
		return values[(*seed>>16)%uint64(len(values))]
	}
	a, b, c := pick(), pick(), pick()
	return max(min(a, b), min(max(a, b), c))
}

const paceRun = 1 << 16

// pace keeps a loop over single numbers interruptible.
func pace(t *par.Team, i int) {
	if i%paceRun == paceRun-1 {
		t.Spend(64 * paceRun)
	}
}

// The comparisons above are as good as random, so they are counted without branches.
var indicator = [2]float64{0, 1}

func bit(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
