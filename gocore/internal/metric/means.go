package metric

import (
	"cmp"
	"slices"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// meanRule is a mean, with any parameters bound.
type meanRule struct {
	spd.Preparation
	vectors bool // whether the terms take eigenvectors, though the preparation does not
	solve   func(t *par.Team, set Set, settings *solve.Settings) (solve.Result, error)
	terms   []data.Term[*Sample] // its own among those that solve asks of the matrices
	// quickSums says that checking and packing the matrices anew would take longer than a pass over them.
	quickSums bool
	// acrossSets, if set, may solve some of many sets beforehand. It returns nil, or their reports.
	acrossSets func(t *par.Team, all sets, settings *solve.Settings) []*solve.Info

	// chart, if set, has arithmetic means that are exact, or else good starts. refiner, if set, may improve on those.
	chart   *Chart
	exact   bool
	refiner func(d int, s *solve.Settings) Refiner
}

// Means fills dst with the means of dst.Count equal runs of mats, which may omit missing channels.
func (m *Metric) Means(t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error) {
	if err := m.Offers("mean"); err != nil {
		return solve.Info{}, err
	}
	all, err := newSets(dst, mats, weights)
	if err == nil {
		s, err = solve.Checked(s)
	}
	if err != nil {
		return solve.Info{}, err
	}
	var reports []*solve.Info
	if m.mean.acrossSets != nil {
		reports = m.mean.acrossSets(t, all, s)
	}
	if mats.OmitMissing {
		return all.solve(t, s, reports, m.meanOfIncomplete)
	}
	return all.solve(t, s, reports, m.mean.ofStack)
}

// ofStack returns the mean of matrices whose weights sum to 1.
func (r *meanRule) ofStack(t *par.Team, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
	batch, err := spd.Prepare(t, "mats", mats, r.layout(mats), r.Preparation)
	if err != nil {
		return solve.Result{}, err
	}
	return r.of(t, NewSample(t, batch, weights).set(), s)
}

func (r *meanRule) layout(mats spd.Stack) linalg.Layout {
	if r.vectors {
		return linalg.ChooseVectorLayout(mats.Dim, mats.Count)
	}
	return layoutFor(r.Preparation, mats.Dim, mats.Count)
}

func (r *meanRule) of(t *par.Team, set Set, s *solve.Settings) (solve.Result, error) {
	if set.Members == 1 {
		return closedForm(t, s, evaluate(t, set, &soleMember{}).Sum, 0)
	}
	return r.solve(t, set, s)
}

// Mean returns the mean of a set. The metric must have one, and the settings must have passed solve.Checked.
func (m *Metric) Mean(t *par.Team, set Set, s *solve.Settings) (solve.Result, error) {
	return m.mean.of(t, set, s)
}

// KeptSize is the memory in which count checked matrices are worth keeping between passes, or 0.
func (m *Metric) KeptSize(count, d int) int {
	if !m.mean.quickSums {
		return 0
	}
	return spd.StoredSize(linalg.LayoutFor(d), count)
}

// SampleOfPart prepares a share of the matrices for the terms of the metric's mean. kept is nil, or
// has KeptSize: if made it holds the checked matrices, and else it receives them.
func (m *Metric) SampleOfPart(t *par.Team, mats spd.Stack, weights, kept []float64, made bool) (*Sample, error) {
	if made {
		return NewSample(t, spd.Stored("mats", mats, linalg.LayoutFor(mats.Dim), kept), weights), nil
	}
	layout := linalg.LayoutFor(mats.Dim) // which a cache pins
	if !m.mean.quickSums {
		layout = m.mean.layout(mats)
	}
	if kept == nil {
		kept = t.Raw(spd.StoredSize(layout, mats.Count))
	}
	batch := spd.Stored("mats", spd.Weighed(t, mats, weights), layout, kept)
	return NewSample(t, batch, weights), batch.Fill(t, m.mean.Preparation)
}

// closedForm reports a result that took no iteration. A start is checked, and not used.
func closedForm(t *par.Team, s *solve.Settings, x linalg.Mat, objective float64) (result solve.Result, err error) {
	if s.Start != nil {
		_, err = spd.DefiniteOf(t, "x0", s.Start, x.Rows)
	}
	return solve.Result{X: x, Info: solve.Exact(solve.ClosedForm, objective)}, err
}

// sets are dst.Count equal runs of matrices, with weights that are nil, shared, or one a matrix.
type sets struct {
	dst, mats spd.Stack
	weights   []float64
	size      int
}

func newSets(dst, mats spd.Stack, weights []float64) (sets, error) {
	s := sets{dst, mats, weights, mats.Count / max(dst.Count, 1)}
	switch err := cmp.Or(spd.CheckShape("mats", mats), spd.CheckSized("dst", dst, dst.Count, mats.Dim)); {
	case err != nil:
		return s, err
	case mats.Count == 0 && dst.Count > 0:
		return s, fault.New(fault.Input, "mats", "is empty; give at least one matrix")
	case s.size*dst.Count != mats.Count:
		return s, fault.New(fault.Input, "mats", "holds %d matrices, which do not split into %d equal sets", mats.Count, dst.Count)
	}
	return s, nil
}

// weightsOf returns those of set i, which sum to 1.
func (s sets) weightsOf(t *par.Team, i int) ([]float64, error) {
	own, offset := s.weights, 0
	if len(own) == s.mats.Count {
		own, offset = own[i*s.size:][:s.size], i*s.size
		if s.dst.Count > 1 && !slices.ContainsFunc(own, func(w float64) bool { return w != 0 }) {
			return nil, fault.At(fault.Input, "sample_weight", offset, "starts a set of %d zeros; give each set at least one positive weight", s.size)
		}
	}
	return spd.Weights(t, own, s.size, "matrix", offset)
}

// at returns set i with its weights. The identity stands in for a matrix of weight zero.
func (s sets) at(t *par.Team, i int) (spd.Stack, []float64, error) {
	weights, err := s.weightsOf(t, i)
	return spd.Weighed(t, spd.Part(s.mats, i*s.size, (i+1)*s.size), weights), weights, err
}

// SetSolver solves one set, whose weights sum to 1.
type SetSolver func(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error)

// solve fills dst. A set with a report, if there are any, is there already.
func (s sets) solve(t *par.Team, settings *solve.Settings, reports []*solve.Info, one SetSolver) (solve.Info, error) {
	d := float64(s.mats.Dim)
	return solve.Batch(t, settings, s.dst, 10*(float64(s.size)*d*d*d+1e5), func(t *par.Team, i int, settings *solve.Settings) (solve.Result, error) {
		if reports != nil && reports[i] != nil {
			return solve.Result{X: linalg.Clone(t, spd.Raw(s.dst, i)), Info: *reports[i]}, nil
		}
		members, weights, err := s.at(t, i)
		if err != nil {
			return solve.Result{}, err
		}
		return one(t, members, weights, settings)
	})
}

// EachSet checks the shapes of dst.Count equal runs of mats and their weights, which are shared or one a matrix, and solves each.
func EachSet(t *par.Team, dst, mats spd.Stack, weights []float64, settings *solve.Settings, one SetSolver) (solve.Info, error) {
	all, err := newSets(dst, mats, weights)
	if err != nil {
		return solve.Info{}, err
	}
	return all.solve(t, settings, nil, one)
}
