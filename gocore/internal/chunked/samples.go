package chunked

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// samples is the data.Samples of chunks. It surveys them when first asked, so
// that an estimator refuses its options before any pass.
type samples struct {
	remote
	epsilon float64
	profile data.Profile
	medians []float64 // kept, as a location and a prior may both need them
}

// Optlik is estimate.Optlik for the samples behind a link.
func Optlik(t *par.Team, link Link, l estimate.Likelihood, o estimate.Options, s *solve.Settings) (*estimate.Estimate, error) {
	switch {
	case o.Weights != nil:
		return nil, fault.New(fault.Input, "sample_weight", "is given to the solver; give each chunk its own weights")
	case o.Complex:
		return nil, fault.New(fault.Input, "X", "is complex, and chunks must be real; fit the samples in memory")
	case o.OmitMissing:
		return nil, fault.New(fault.Input, "nan_policy", "cannot omit entries of chunks; fill the gaps, or fit the samples in memory")
	case elliptic.OnLogarithms(l):
		return nil, fault.New(fault.Input, "family", `is %q; use "gauss" on chunks that hold the logarithms`, l.Family)
	}
	return estimate.Optlik(t, &samples{remote: *link.remote("X", "", rowShelving(link.Dim))}, l, o, s)
}

func (s *samples) Dim() int         { return cmp.Or(len(s.shared.Columns), s.shared.Dim) }
func (s *samples) Epsilon() float64 { return s.epsilon }

func (s *samples) InMemory() *data.Rows { return nil }

func (s *samples) Profile(t *par.Team) data.Profile {
	if s.profile.Low != nil {
		return s.profile
	}
	defer t.Release(t.Mark())
	d := s.Dim()
	found, _, err := s.survey(t, "sample", d)
	if err != nil {
		t.Abort(err)
	}
	s.epsilon = found.Maxima.Epsilon
	s.profile = data.Profile{Low: floats.ScaleTo(t.Keep(d), -1, found.Maxima.NegatedLow), High: slices.Clone(found.Maxima.High)}
	return s.profile
}

func (s *samples) Sum(t *par.Team, term data.Term[*data.Rows]) error {
	s.Profile(t)
	return s.ask(t, term)
}

// Repeats knows only the rows of zeros, which padding and carried prices give, as sums cannot find other copies.
// After them comes the mean share of another row.
func (s *samples) Repeats(t *par.Team) data.Repeats {
	count := data.Radial{View: data.View{Frame: data.Origin(t, s.Dim())}, Factor: 1}
	data.Evaluate(t, s, s.Dim(), &count)
	sums := count.Sums
	if sums.ZeroRows == 0 || sums.ZeroRows == sums.Rows {
		return nil
	}
	share := sums.ZeroMass / sums.Mass
	return data.Repeats{{Row: count.Center, Count: int(sums.ZeroRows), Share: share}, {Share: (1 - share) / (sums.Rows - sums.ZeroRows)}}
}

// Select is for samples that have been surveyed, and have all their columns. The chunks then copy those columns in each pass.
func (s *samples) Select(t *par.Team, columns []int) data.Samples {
	rest := &samples{remote: s.remote, epsilon: s.epsilon}
	for _, j := range columns {
		rest.shared.Columns = append(rest.shared.Columns, float64(j))
		rest.profile.Low, rest.profile.High = append(rest.profile.Low, s.profile.Low[j]), append(rest.profile.High, s.profile.High[j])
	}
	return rest
}

// Reweighted is for samples that have been surveyed, and whose columns are final.
func (s *samples) Reweighted(_ *par.Team, repeats data.Repeats) data.Samples {
	other := &samples{remote: s.remote, epsilon: s.epsilon, profile: s.profile}
	for _, r := range repeats {
		other.shared.Discounts = slices.Concat(other.shared.Discounts, r.Row, []float64{r.Kept})
	}
	return other
}

// discount applies the query's discounts to a copy of the weights.
func (c *chunk) discount(t *par.Team) {
	if c.Discounts == nil {
		return
	}
	d, weights := c.x.Cols, t.Raw(c.count)
	for i := range weights {
		weights[i] = c.rawWeight(i)
		for discount := range slices.Chunk(c.Discounts, d+1) {
			if slices.Equal(c.x.Row(i), discount[:d]) {
				weights[i] *= discount[d]
			}
		}
		t.Spend(64)
	}
	c.weights = weights
}

// AnswerSamples answers one of Optlik's queries. A nil x is an empty chunk.
func AnswerSamples(t *par.Team, e Exchange, x mat.Matrix) (err error) {
	var table data.Table
	if !isEmpty(x) {
		table, err = data.TableOf("X", x)
		if err != nil {
			return err
		}
	}
	c, err := e.open("X", table.Rows, table.Cols, table.Epsilon)
	if err != nil || c.count == 0 {
		return err
	}
	c.x = table.Mat(t)
	if c.Columns != nil {
		columns := make([]int, len(c.Columns))
		for k, j := range c.Columns {
			columns[k] = int(j)
		}
		c.x = data.SelectColumns(t, c.x, columns)
	}
	c.discount(t)
	if _, own := ownTerms[c.Term]; own {
		return answer(t, c, c.out, ownTerms, c, c.Dim)
	}
	// A search for a scale or for ν asks for many terms of the same squared lengths.
	var view []float64
	shelves := rowShelving(c.Dim)
	if radial, ok := data.RowTerms.Decode(c.Term, c.arguments).(*data.Radial); ok {
		view = data.Encode(nil, &radial.View)
	} else {
		shelves.size = 0
		if !slices.Contains(c.weights, 0) { // no row is copied
			shelves.length = c.count
		}
	}
	d, lengths := float64(c.Dim), stampOf(view...)
	return c.sumBlocks(t, shelves.length, d*(d+32)+300, func(t *par.Team, lo, hi int, out Pass) error {
		rows := c.table(t, lo, hi).Unchecked(t)
		return shelves.use(c.cache, lo, lengths, func(squares []float64, made bool) error {
			switch {
			case made:
				rows.KeepSquares(squares, view)
			case squares != nil:
				rows.KeepSquares(squares, nil)
			}
			return answer(t, c, out, data.RowTerms, rows, c.x.Cols)
		})
	})
}

func isEmpty(x mat.Matrix) bool {
	if rounded, ok := x.(spd.Rounded); ok {
		x = rounded.Matrix
	}
	if x == nil {
		return true
	}
	n, _ := x.Dims()
	return n == 0
}

// rowShelving has blocks that are long enough for the products to outweigh the adding of d×d sums.
func rowShelving(d int) shelving {
	length := blockLength(d, 640)
	return shelving{length, length}
}

// table returns the samples [lo, hi), with their weights.
func (c *chunk) table(t *par.Team, lo, hi int) data.Table {
	table := data.NewTable(c.x.Slice(lo, hi, 0, c.x.Cols))
	table.First = c.first + lo
	if c.weights != nil || c.Largest != 1 {
		table.Weights = c.scaledWeights(t, lo, hi)
	}
	return table
}
