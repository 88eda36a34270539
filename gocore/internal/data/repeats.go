package data

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"unsafe"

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

// Matches reports whether a row is the commonest one, gaps included.
func (r Repeats) Matches(row []float64) bool {
	return slices.EqualFunc(row, r.Row, func(x, y float64) bool { return cmp.Compare(x, y) == 0 })
}

func bytesOf(row []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(row))), 8*len(row))
}

// Repeats looks for equal rows, of which there must be one at least.
func (r *Rows) Repeats(t *par.Team) Repeats {
	defer t.Release(t.Mark())
	n, seed, row := r.x.Rows, maphash.MakeSeed(), t.Raw(r.x.Cols)
	counts, commonest, most := make(map[uint64]int, min(n, mostInspected)), 0, 0
	for k := range min(n, mostInspected) {
		i := k
		if n > mostInspected { // evenly spread, but with no period
			_, place := math.Modf(float64(k) * math.Phi)
			i = int(place * float64(n))
		}
		for j, x := range r.x.Row(i) {
			row[j] = x + 0 // which turns −0 into 0
		}
		key := maphash.Bytes(seed, bytesOf(row))
		counts[key]++
		if counts[key] > most {
			commonest, most = i, counts[key]
		}
		t.Spend(passFlops(r.Dim()))
	}
	found := Repeats{Row: r.x.Row(commonest)}
	if n <= mostInspected {
		found.Distinct = len(counts)
	}
	if most < 2 {
		return found
	}
	for i, share := range r.Shares(t) {
		if found.Matches(r.x.Row(i)) {
			found.Count++
			found.Share += share
		}
		pace(t, i)
	}
	return found
}
