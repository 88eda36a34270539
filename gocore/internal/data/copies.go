package data

import (
	"cmp"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// A long table is searched for copies only if they show among this many of its rows, and as many more
	// for each column. That finds a row with the share 1/4d, about the least that can distort a fit.
	leastInspected, inspectedPerColumn = 512, 64
	// fewRows is how many of the heaviest rows may owe their weight to the caller, and still pass for repeated ones.
	// Beyond that, the weights are a scheme, such as one that decays.
	fewRows = 4
	// chanceRatio is the multiple of the next row's weight that a row may have by chance.
	chanceRatio = 2
)

// Originals returns, at the place of each of the listed rows, the first of them of which it is a copy, or else itself.
// Copies have equal entries, where a gap counts as 0: so rows of zeros meet, whichever entries they lack.
func Originals(t *par.Team, x linalg.Mat, rows []int) []int {
	originals := make([]int, x.Rows)
	for _, i := range rows {
		originals[i] = i
	}
	eachCopy(t, x, rows, func(i, original int) { originals[i] = original })
	return originals
}

// eachCopy visits those of the listed rows that are copies of an earlier one.
func eachCopy(t *par.Team, x linalg.Mat, rows []int, visit func(i, original int)) {
	random, keys := rand.NewPCG(1, 2), make([]uint64, x.Cols)
	for j := range keys {
		keys[j] = random.Uint64()
	}
	rows = alikeAtFirst(t, x, rows, keys)
	// An open hash table, at most half full, of each original's index plus 1. A row's first slot
	// is the top bits of the product of its entries' bits with some random numbers.
	width := 1 + bits.Len(uint(len(rows)))
	slots := make([]int, 1<<width)
	for _, i := range rows {
		row := x.Data[i*x.RowStep:][:x.Cols]
		slot := int(hashOf(row, keys) >> (64 - width))
		for slots[slot] != 0 && !isCopy(x.Row(slots[slot]-1), row) {
			slot = (slot + 1) & (len(slots) - 1)
		}
		slots[slot] = cmp.Or(slots[slot], i+1)
		if original := slots[slot] - 1; original != i {
			visit(i, original)
		}
		t.Spend(passFlops(x.Cols))
	}
}

// alikeAtFirst leaves out most of the rows whose first two entries tell them from all others. For
// continuous values, that saves reading the rest.
func alikeAtFirst(t *par.Team, x linalg.Mat, rows []int, keys []uint64) (alike []int) {
	if x.Cols <= kernel.Lanes { // such a row is one cache line
		return rows
	}
	width := 4 + bits.Len(uint(len(rows))) // so that at most one row in 16 shares its slot by chance
	slotOf := func(i int) (word, flag uint64) {
		row := x.Data[i*x.RowStep:]
		slot := (keys[0]*bitsOf(row[0]) + keys[1]*bitsOf(row[1])) >> (64 - width)
		return slot / 64, 1 << (slot % 64)
	}
	slots := make([]struct{ taken, shared uint64 }, 1<<width/64+1) // a bit for each
	for k, i := range rows {
		word, flag := slotOf(i)
		slots[word].shared |= slots[word].taken & flag
		slots[word].taken |= flag
		pace(t, k)
	}
	for k, i := range rows {
		if word, flag := slotOf(i); slots[word].shared&flag != 0 {
			alike = append(alike, i)
		}
		pace(t, k)
	}
	return alike
}

// hashOf stays out of its caller, whose many variables would not leave it the registers.
//
//go:noinline
func hashOf(row []float64, keys []uint64) (hash uint64) {
	for j, key := range keys[:len(row)] {
		hash += key * bitsOf(row[j])
	}
	return hash
}

func isCopy(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return bitsOf(x) == bitsOf(y) })
}

// bitsOf puts the exponent low, where a product spreads it over all bits. Both zeros and NaN give 0.
func bitsOf(x float64) uint64 {
	if math.IsNaN(x) {
		return 0
	}
	return bits.ReverseBytes64(math.Float64bits(x + 0)) // which turns −0 into 0
}

// Repeat is a row with its copies.
type Repeat struct {
	Row   []float64
	Count int
	Share float64 // of all weight
	Kept  float64 // the part of that which a fit keeps
}

// matches reports whether another row equals this one, in all the entries that both have.
func (r Repeat) matches(row []float64) bool {
	shared := false
	for j, x := range r.Row {
		if x != row[j] && !math.IsNaN(x) && !math.IsNaN(row[j]) {
			return false
		}
		shared = shared || x == row[j]
	}
	return shared
}

// Repeats lists rows by their falling shares.
type Repeats []Repeat

// Repeats implements [Samples].
func (r *Rows) Repeats(t *par.Team) Repeats {
	if r.repeats == nil && r.mayRepeat(t) {
		r.repeats = r.findRepeats(t)
	}
	return r.repeats
}

// mayRepeat reports whether the table is short, or shows copies among a sample of its rows.
func (r *Rows) mayRepeat(t *par.Team) bool {
	n, inspected := r.x.Rows, leastInspected+inspectedPerColumn*r.Dim()
	if n <= 2*inspected {
		return true
	}
	sample := make([]int, inspected)
	for k := range sample { // evenly spread, but with no period
		_, place := math.Modf(float64(k) * math.Phi)
		sample[k] = int(place * float64(n))
	}
	found := false
	eachCopy(t, r.x, sample, func(int, int) { found = true })
	return found
}

func (r *Rows) findRepeats(t *par.Team) Repeats {
	defer t.Release(t.Mark())
	n, shares := r.x.Rows, r.Shares(t)
	counts, least, distinct := make([]int, n), floats.Min(shares), 0
	for i, original := range Originals(t, r.x, linalg.Indices(n)) {
		counts[original]++
		if original != i {
			shares[original] += shares[i]
		}
	}
	var all, lightest Repeats // one stands for all that have the least share
	for i, count := range counts {
		distinct += min(count, 1)
		if count > 0 && shares[i] > least {
			all = append(all, Repeat{Row: r.x.Row(i), Count: count, Share: shares[i]})
		} else if count > 0 && len(lightest) < 2 {
			lightest = append(lightest, Repeat{Row: r.x.Row(i), Count: count, Share: shares[i]})
		}
	}
	all = append(all, lightest...)
	all.sort()
	if r.gaps != nil {
		all = all.joinedAcrossGaps()
	}
	heavy := 0
	for heavy < min(distinct/2, len(all)-1) && (heavy < fewRows || all[heavy].Count > 1) {
		heavy++
	}
	return all[:heavy+1]
}

func (all Repeats) sort() {
	slices.SortStableFunc(all, func(a, b Repeat) int { return cmp.Compare(b.Share, a.Share) })
}

// joinedAcrossGaps adds to the first few rows those that differ from them in their gaps alone.
func (all Repeats) joinedAcrossGaps() Repeats {
	joined := all[:0]
	for _, r := range all {
		k := slices.IndexFunc(joined[:min(len(joined), fewRows)], func(heavy Repeat) bool { return heavy.matches(r.Row) })
		if k < 0 {
			joined = append(joined, r)
			continue
		}
		joined[k].Count += r.Count
		joined[k].Share += r.Share
	}
	joined.sort()
	return joined
}

// Limited returns the rows that have too much weight, with the part of it that each keeps. A row may have the share
// safe of all weight that is kept, and in any case chanceRatio times that of the next. Where the next keeps only the
// part θ, the ratio of the two is raised to the power θ: so rows far above the limit all come to lie near it.
func (all Repeats) Limited(safe float64) Repeats {
	const rounds = 20 // each lowers the total, and with it the limit
	if len(all) < 2 {
		return nil
	}
	all = slices.Clone(all)
	all[len(all)-1].Kept = 1
	for round, total, last := 0, 1.0, 2.0; round < rounds && total < last; round++ {
		last, total = total, 1
		for k := len(all) - 2; k >= 0; k-- {
			r, next := &all[k], all[k+1]
			limit := max(safe*last, chanceRatio*next.Kept*next.Share)
			r.Kept = min(next.Kept*math.Pow(r.Share/next.Share, next.Kept-1), limit/r.Share)
			total -= (1 - r.Kept) * r.Share
		}
	}
	return slices.DeleteFunc(all, func(r Repeat) bool { return r.Kept == 1 })
}

// Kept returns the part of its weight that a row keeps: that of the first listed one that it matches, or else 1.
func (all Repeats) Kept(row []float64) float64 {
	for _, r := range all {
		if r.matches(row) {
			return r.Kept
		}
	}
	return 1
}

// Reweighted implements [Samples].
func (r *Rows) Reweighted(t *par.Team, repeats Repeats) Samples {
	isListed := func(i int) bool { return repeats.Kept(r.x.Row(i)) < 1 }
	first := 0
	for first < r.x.Rows && !isListed(first) {
		first++
	}
	if first == r.x.Rows {
		return r
	}
	weights := r.Shares(t)
	for i := first; i < len(weights); i++ {
		weights[i] *= repeats.Kept(r.x.Row(i))
		t.Spend(gatherFlops * float64(len(repeats)))
	}
	return r.Weighted(t, weights)
}
