package data

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Sums cannot find the commonest row of samples that lie in chunks. But they can weigh the rows of
// zeros, which is what padding and carried prices give, and take some of that weight off again.

// ZeroRows describes the rows of zeros as the commonest one, by one pass, and returns the weight of all rows.
// Next is the mean share of another row.
func ZeroRows(t *par.Team, s Samples) (zeros Repeats, mass float64) {
	origin := t.Floats(s.Dim())
	count := Radial{View: View{Frame: About(t, origin)}, Factor: 1}
	Evaluate(t, s, s.Dim(), &count)
	sums := count.Sums
	zeros = Repeats{Row: origin, Count: int(sums.ZeroRows), Share: sums.ZeroMass / sums.Mass}
	if sums.ZeroRows < sums.Rows {
		zeros.Next = (1 - zeros.Share) / (sums.Rows - sums.ZeroRows)
	}
	return zeros, sums.Mass
}

// lightened are samples whose sums lack some of their rows of zeros. Their medians keep those.
type lightened struct {
	Samples
	count, weight float64 // of the rows that they lack
}

// WithoutZeros returns the samples less a count of their rows of zeros, each of the given weight.
func WithoutZeros(s Samples, count, weight float64) Samples { return lightened{s, count, weight} }

// Sum implements [Source].
func (l lightened) Sum(t *par.Team, term Term[*Rows]) error {
	if err := l.Samples.Sum(t, term); err != nil {
		return err
	}
	d := l.Dim()
	ofZeros := RowTerms.Decode(NameOf(term), Encode(nil, term))
	Evaluate(t, &Rows{x: linalg.New(t, 1, d), weights: []float64{l.weight}}, d, ofZeros)
	if scatter, ok := ofZeros.(*Scatter); ok { // the rows lose weight, but still count
		scatter.Sums.Rows, scatter.Sums.ZeroRows = 0, 0
	}
	sums, _ := ResultsOf(term)
	surplus, _ := ResultsOf(ofZeros)
	total, part := t.Raw(sums.Len()), t.Raw(sums.Len())
	sums.Store(t, total)
	surplus.Store(t, part)
	floats.AddScaled(total, -l.count, part)
	sums.Load(t, total)
	return nil
}

// Select implements [Samples].
func (l lightened) Select(t *par.Team, columns []int) Samples {
	return lightened{l.Samples.Select(t, columns), l.count, l.weight}
}
