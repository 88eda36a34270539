package estimate

import (
	"slices"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/par"
)

// A family with bounded weights has no maximum once one point holds the share ν/(ν+d) of the weight, or
// 1/d for Tyler: the scatter collapses onto it. A fitted ν is drawn to its least value well before that.
// Such a point, like the zeros of prices that are carried over, is no part of a density. So its weight is limited.

const (
	// safeShare is the part of that bearable share which the commonest row may keep.
	safeShare = 0.25
	// chanceRatio is the multiple of the next row's weight that it may keep in any case.
	chanceRatio = 2
	// leastRepeats is the count from which equal rows are worth a warning.
	leastRepeats = 6
)

// repeatedRow is the commonest row, with the part of its weight that a fit keeps.
type repeatedRow struct {
	data.Repeats
	kept float64
}

// copiesIn lists the rows that equal it, if its weight was lowered.
func (r repeatedRow) copiesIn(rows *data.Rows) (copies []int) {
	for i := 0; r.kept < 1 && i < rows.Mat().Rows; i++ {
		if r.Matches(rows.Mat().Row(i)) {
			copies = append(copies, i)
		}
	}
	return copies
}

// limitRepeats lowers the weight of a row that is repeated too often for the family. A caller who
// gives ν, and a prior matrix or no penalty, has stated the whole problem, which then stays as it is.
func (p *problem) limitRepeats(t *par.Team) repeatedRow {
	stated := (p.Prior != nil || p.rule.Absent()) && !p.unknownNu && !p.RepairPrior
	if !p.traits.Bounded() || stated {
		return repeatedRow{kept: 1}
	}
	var r repeatedRow
	if rows, inMemory := p.source.(*data.Rows); inMemory {
		r = p.limited(rows.Repeats(t))
	} else {
		r = p.limited(data.ZeroRows(t, p.source))
	}
	if r.kept < 1 {
		p.source = p.source.Reweighted(t, r.Row, r.kept)
	}
	return r
}

// limited finds the part of its weight that the commonest row keeps.
func (p *problem) limited(repeats data.Repeats) repeatedRow {
	safe := safeShare * bearableShare(p.traits, p.source.Dim())
	return repeatedRow{repeats, repeats.Kept(max(chanceRatio*repeats.Next, (1-repeats.Share)*safe/(1-safe)))}
}

// bearableShare returns the share of the weight at one point from which the likelihood of rows of
// length d has no maximum, for any ν that a fit may choose.
func bearableShare(traits elliptic.Traits, d int) float64 {
	if !traits.Bounded() {
		return 1
	}
	nu := min(traits.Nu, elliptic.LeastNu)
	return max(nu, 1) / (nu + float64(d))
}

// warnOfRepeats warns if the commonest of the rows, in which d columns vary, has more than its safe share.
func (p *problem) warnOfRepeats(t *par.Team, rows *data.Rows, d int) {
	repeats := rows.Repeats(t)
	dropped := p.traits.DropsZeros() && slices.Equal(repeats.Row, p.Location)
	if repeats.Count >= leastRepeats && repeats.Share >= safeShare*bearableShare(p.traits, d) && !dropped {
		t.Warn("X", -1, "has one row repeated %d times, %.2g%% of all, as prices carried over holidays give; "+
			"the copies count toward the variances, so drop them unless they were observed", repeats.Count, 100*repeats.Share)
	}
}
