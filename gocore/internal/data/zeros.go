package data

import "spdreg/gocore/internal/par"

// Sums cannot find the commonest row of samples that lie in chunks. But they can weigh the rows of
// zeros, which is what padding and carried prices give.

// ZeroRows describes the rows of zeros as the commonest one, by one pass.
// Next is the mean share of another row.
func ZeroRows(t *par.Team, s Samples) Repeats {
	origin := t.Floats(s.Dim())
	count := Radial{View: View{Frame: About(t, origin)}, Factor: 1}
	Evaluate(t, s, s.Dim(), &count)
	sums := count.Sums
	zeros := Repeats{Row: origin, Count: int(sums.ZeroRows), Share: sums.ZeroMass / sums.Mass}
	if sums.ZeroRows < sums.Rows {
		zeros.Next = (1 - zeros.Share) / (sums.Rows - sums.ZeroRows)
	}
	return zeros
}
