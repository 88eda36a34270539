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
	// safeShare is the part of that bearable share which a repeated row may keep.
	safeShare = 0.25
	// leastRepeats is the count from which equal rows are worth a warning.
	leastRepeats = 6
)

// limitRepeats lowers the weights of the rows that are repeated too often for the family, and returns those. A caller
// who gives ν, and a prior matrix or no penalty, has stated the whole problem, which then stays as it is.
func (p *problem) limitRepeats(t *par.Team) data.Repeats {
	stated := (p.Prior != nil || p.rule.Absent()) && !p.unknownNu
	if !p.traits.Bounded() || (stated && !p.LimitRepeats) {
		return nil
	}
	limited := p.source.Repeats(t).Limited(safeShare * bearableShare(p.traits, p.source.Dim()))
	if len(limited) > 0 {
		p.source = p.source.Reweighted(t, limited)
	}
	return limited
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
func (p *problem) warnOfRepeats(t *par.Team, d int) {
	all := p.source.Repeats(t)
	if len(all) == 0 {
		return
	}
	dropped := p.traits.DropsZeros() && slices.Equal(all[0].Row, p.Location)
	if all[0].Count >= leastRepeats && all[0].Share >= safeShare*bearableShare(p.traits, d) && !dropped {
		t.Warn("X", -1, "has one row repeated %d times, %.2g%% of all, as prices carried over holidays give; "+
			"the copies count toward the variances, so drop them unless they were observed", all[0].Count, 100*all[0].Share)
	}
}
