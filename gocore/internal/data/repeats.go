package data

import (
	"hash/maphash"
	"math"
	"unsafe"

	"spdreg/gocore/internal/par"
)

// Repeats are sought among at most this many rows, and as many more for each column. That finds a row
// with the share 1/4d, about the least that can distort a fit.
const leastInspected, inspectedPerColumn = 512, 64

// Repeats describes the row with the most weight, where copies add theirs up.
type Repeats struct {
	// Row is the commonest, Count how often it occurs, and Share its part of the weight.
	Row   []float64
	Count int
	Share float64
	// Next is the share of the next commonest row.
	Next float64
}

// hashedAs returns 0 for −0 and for a gap, so that rows of zeros meet whichever entries they lack.
func hashedAs(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return 0
	}
	return x
}

// Matches reports whether a row is the commonest one, in all the entries that both have.
func (r Repeats) Matches(row []float64) bool {
	shared := false
	for j, x := range r.Row {
		if x != row[j] && !math.IsNaN(x) && !math.IsNaN(row[j]) {
			return false
		}
		shared = shared || x == row[j]
	}
	return shared
}

func bytesOf(row []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(row))), 8*len(row))
}

// Repeats looks for equal rows, of which there must be one at least. It returns no Row for a long
// table in which it sees no copies.
func (r *Rows) Repeats(t *par.Team) Repeats {
	defer t.Release(t.Mark())
	n, seed, row := r.x.Rows, maphash.MakeSeed(), t.Raw(r.x.Cols)
	inspected := min(n, leastInspected+inspectedPerColumn*r.Dim())
	places := make(map[uint64]int, inspected)
	var sets []Repeats
	for k := range inspected {
		i := k
		if inspected < n { // evenly spread, but with no period
			_, place := math.Modf(float64(k) * math.Phi)
			i = int(place * float64(n))
		}
		for j, x := range r.x.Row(i) {
			row[j] = hashedAs(x)
		}
		key := maphash.Bytes(seed, bytesOf(row))
		place, seen := places[key]
		if !seen {
			place = len(sets)
			places[key] = place
			sets = append(sets, Repeats{Row: r.x.Row(i)})
		}
		sets[place].Share += r.weight(i)
		t.Spend(passFlops(r.Dim()))
	}
	if inspected < n && len(sets) == inspected {
		return Repeats{}
	}
	var first, second Repeats
	for _, set := range sets {
		if set.Share > first.Share {
			first = set
		}
	}
	for _, set := range sets {
		if set.Share > second.Share && !first.Matches(set.Row) {
			second = set
		}
	}
	first, second = r.copiesOf(t, first.Row), r.copiesOf(t, second.Row)
	if second.Share > first.Share {
		first, second = second, first
	}
	first.Next = second.Share
	return first
}

func (r *Rows) weight(i int) float64 {
	if r.weights == nil {
		return 1
	}
	return r.weights[i]
}

// copiesOf counts and weighs the copies of a row.
func (r *Rows) copiesOf(t *par.Team, row []float64) Repeats {
	copies := Repeats{Row: row}
	for i, share := range r.Shares(t) {
		if copies.Matches(r.x.Row(i)) {
			copies.Count++
			copies.Share += share
		}
		pace(t, i)
	}
	return copies
}

// Kept returns the part of their weight that leaves the copies of the commonest row with at most the
// weight limit. It is 1 if there is no other row.
func (r Repeats) Kept(limit float64) float64 {
	if r.Next == 0 {
		return 1
	}
	return min(limit/r.Share, 1)
}

// Discounted returns the rows with the weight of the commonest one multiplied by kept, which is positive.
func (r *Rows) Discounted(t *par.Team, repeats Repeats, kept float64) *Rows {
	if kept == 1 {
		return r
	}
	weights := r.Shares(t)
	for i := range weights {
		if repeats.Matches(r.x.Row(i)) {
			weights[i] *= kept
		}
		pace(t, i)
	}
	return &Rows{x: r.x, weights: weights, epsilon: r.epsilon, low: r.low, high: r.high, gaps: r.gaps}
}
