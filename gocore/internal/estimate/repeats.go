package estimate

import (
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
	rows, inMemory := p.source.(*data.Rows)
	stated := (p.Prior != nil || p.rule.Absent()) && !p.unknownNu && !p.RepairPrior
	if !inMemory || !p.traits.Bounded() || stated {
		return repeatedRow{kept: 1}
	}
	repeats, safe := rows.Repeats(t), safeShare*bearableShare(p.traits, rows.Dim())
	kept := repeats.Kept(max(chanceRatio*repeats.Next, (1-repeats.Share)*safe/(1-safe)))
	p.source = rows.Discounted(t, repeats, kept)
	return repeatedRow{repeats, kept}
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
