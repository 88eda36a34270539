package metric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// meanOfIncomplete is the mean of matrices in which a row and column of NaN is a missing channel.
// It minimises ∑wᵢ·d²(X[oᵢ,oᵢ], Aᵢ[oᵢ,oᵢ]) over the channels oᵢ that each has.
func (m *Metric) meanOfIncomplete(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
	if !hasMissingChannel(t, set) {
		return m.mean.ofStack(t, set, weights, s)
	}
	if err := m.require("which has no mean with missing channels here", func(m *Metric) bool { return m.maskedMean != nil }); err != nil {
		return solve.Result{}, err
	}
	data, err := newIncomplete(t, set, weights)
	if err != nil {
		return solve.Result{}, err
	}
	return m.maskedMean(t, data, s)
}

func hasMissingChannel(t *par.Team, mats spd.Stack) bool {
	for i := range mats.Count {
		if math.IsNaN(linalg.Trace(spd.Raw(mats, i))) {
			return true
		}
		t.Spend(float64(100 * mats.Dim))
	}
	return false
}

// incomplete is a checked set of matrices that lack channels.
type incomplete struct {
	filled   spd.Stack // with the row and column of the identity for each missing channel
	weights  []float64
	patterns []pattern
	together linalg.Mat // the weight of the matrices that have both of two channels
}

// pattern is the matrices of positive weight that have the same channels.
type pattern struct{ channels, members []int }

func newIncomplete(t *par.Team, mats spd.Stack, weights []float64) (*incomplete, error) {
	d := mats.Dim
	data := &incomplete{filled: mats, weights: weights, together: linalg.New(t, d, d)}
	data.filled.Data, data.filled.Stride = t.Raw(mats.Count*d*mats.Stride), mats.Stride
	places, key := map[string]int{}, make([]byte, d)
	for i, w := range weights {
		channels, err := fill(t, data.filled, mats, i)
		if err != nil {
			return nil, err
		}
		if w == 0 || len(channels) == 0 {
			continue
		}
		clear(key)
		for _, r := range channels {
			key[r] = 1
			for _, c := range channels {
				data.together.Row(r)[c] += w
			}
		}
		place, known := places[string(key)]
		if !known {
			place = len(data.patterns)
			places[string(key)], data.patterns = place, append(data.patterns, pattern{channels: channels})
		}
		data.patterns[place].members = append(data.patterns[place].members, i)
		t.Spend(float64(100 * d * d))
	}
	mark := t.Mark()
	_, err := spd.Check(t, "mats", data.filled)
	t.Release(mark)
	if err != nil {
		return nil, err
	}
	return data, data.checkCoverage(t)
}

// fill copies matrix i, with the identity's entries in its missing channels, and returns the other channels.
func fill(t *par.Team, dst, mats spd.Stack, i int) (channels []int, err error) {
	a, filled := spd.Raw(mats, i), spd.Raw(dst, i)
	linalg.Copy(t, filled, a)
	for r := range a.Rows {
		if !math.IsNaN(a.At(r, r)) {
			channels = append(channels, r)
		}
	}
	for r := range a.Rows {
		for c, x := range a.Row(r) {
			missing := math.IsNaN(a.At(r, r)) || math.IsNaN(a.At(c, c))
			if missing != math.IsNaN(x) {
				return nil, spd.Blame(fault.Input, "mats", mats, i, "has non-finite values that are not whole channels, with %g at row %d, column %v; "+
					"set the whole row and column of a missing channel to NaN", x, mats.Own(r), fault.Column(mats.Own(c)))
			}
			if missing {
				filled.Set(r, c, 0)
			}
		}
		if math.IsNaN(a.At(r, r)) {
			filled.Set(r, r, 1)
		}
	}
	return channels, nil
}

// checkCoverage refuses a channel that no matrix has, and warns of pairs that none has together.
func (data *incomplete) checkCoverage(t *par.Team) error {
	own := data.filled.Own
	var absent fault.Columns
	for r := range data.together.Rows {
		if data.together.At(r, r) == 0 && !slices.Contains(absent, own(r)) {
			absent = append(absent, own(r))
		}
	}
	if len(absent) > 0 {
		return fault.New(fault.Input, "mats", "has no matrix of positive weight with %v; drop such channels from every matrix", absent)
	}
	for r := range data.together.Rows {
		if c := slices.Index(data.together.Row(r), 0); c >= 0 {
			pairs := floats.Count(func(w float64) bool { return w == 0 }, data.together.Data) / 2
			t.Warn("mats", -1, "has no matrix with both channel %v and channel %v, so the data do not determine their entry of the mean "+
				"(pairs like it: %d in all); drop one of the two, or add a matrix that has both", fault.Column(own(r)), fault.Column(own(c)), own(own(pairs)))
			break
		}
	}
	return nil
}
