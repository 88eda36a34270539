package data

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// mostInspected bounds the rows among which repeats are sought. A row that is a hundredth of all is then found.
const mostInspected = 512

// Repeats describes the rows that occur more than once.
type Repeats struct {
	// Row is the commonest, Count how often it occurs, and Share its part of the weight.
	Row   []float64
	Count int
	Share float64
	// Distinct counts the different rows, or is 0 if there are too many rows to look at all.
	Distinct int
}

// Repeats looks for equal rows, of which there must be one at least.
func (r *Rows) Repeats(t *par.Team) Repeats {
	defer t.Release(t.Mark())
	n, d := r.x.Rows, r.Dim()
	probe := t.Raw(d) // rows with one product with this are equal, for all practical purposes
	for j := range probe {
		_, noise := math.Modf(float64(j+1) * float64(j+3) * math.Phi)
		probe[j] = (1 + noise) / cmp.Or(r.high[j]/2-r.low[j]/2, 1)
	}
	counts, commonest, most := make(map[float64]int, min(n, mostInspected)), 0, 0
	for k := range min(n, mostInspected) {
		i := k
		if n > mostInspected { // evenly spread, but with no period
			_, place := math.Modf(float64(k) * math.Phi)
			i = int(place * float64(n))
		}
		key := kernel.Dot(r.x.Row(i), probe)
		counts[key]++
		if counts[key] > most {
			commonest, most = i, counts[key]
		}
		t.Spend(passFlops(d))
	}
	found := Repeats{Row: r.x.Row(commonest)}
	if n <= mostInspected {
		found.Distinct = len(counts)
	}
	if most < 2 {
		return found
	}
	for i, share := range r.Shares(t) {
		if slices.Equal(r.x.Row(i), found.Row) {
			found.Count++
			found.Share += share
		}
		pace(t, i)
	}
	return found
}
