package estimate

import (
	"cmp"
	"math"
	"slices"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// pastThePeak is the loss of mean log density, for each column, after which a quick path
// through rows with gaps tries no further level.
const pastThePeak = 0.05

// leastEntries is the count below which a column with gaps has too unsure a variance to be scored.
const leastEntries = 8

// heldOut is what the density of held-out rows needs from an estimate Σ.
type heldOut struct {
	data.Distances
	logDet     float64
	likelihood Likelihood
}

// pathPoint returns that for the estimate at a level. Its scratch memory lasts until the next call.
type pathPoint func(t *par.Team, level float64) (heldOut, error)

// Path returns the weighted mean log density of the held-out rows under Optlik's estimate at each level, or −Inf
// where there is none. The Gaussian is decomposed once; other families start each solve from the last.
func Path(t *par.Team, source, held *data.Rows, l Likelihood, o Options, levels []float64) ([]float64, error) {
	p, err := newProblem(t, source, l, o)
	if err := cmp.Or(err, o.refuseComplex()); err != nil {
		return nil, err
	}
	kept := p.foldColumns(t, held)
	if len(kept) == 0 { // nothing tells the levels apart
		return make([]float64, len(levels)), nil
	}
	if len(kept) < source.Dim() {
		p, err = p.restricted(t, kept)
		if err != nil {
			return nil, err
		}
		held = held.InColumns(t, kept)
	}
	repeated := p.limitRepeats(t)
	// This tolerance is far finer than the folds' own noise. A quick path leaves the rest of each solve to the next level.
	s := solve.Settings{Tol: 1e-5, MaxIter: 200, Accelerate: true}
	if o.QuickPath {
		s.Tol, s.MaxIter = 0.1, 10
	}
	at, err := p.path(t, held, s)
	if err != nil {
		return nil, err
	}
	return p.follow(t, at, held, levels, repeated)
}

// foldColumns returns the columns that a fold scores. One that is constant in the training rows is
// left out if a fit would omit it. But where the prior has a variance for it, and it varies in the
// held-out rows, it stays: it shows how far that prior should be trusted. One that is nearly all gaps is left out too.
func (p *problem) foldColumns(t *par.Team, held *data.Rows) []int {
	c := p.columns(t)
	kept, priorCovers := c.Varying, p.Prior != nil || (shrink.CoversConstant(p.PriorName) && len(c.Varying) > 0)
	varyingInHeld := held.Profile(t).Columns(c.Values, data.Reals).Varying
	for _, j := range c.Constant {
		if !p.omitsConstant(c) || (priorCovers && slices.Contains(varyingInHeld, j)) {
			kept = append(kept, j)
		}
	}
	slices.Sort(kept)
	counts := p.source.Profile(t).Counts
	enough := min(leastEntries, floats.Max(counts)/2)
	return slices.DeleteFunc(kept, func(j int) bool { return counts[j] < enough })
}

// follow scores the levels in turn.
func (p *problem) follow(t *par.Team, at pathPoint, held *data.Rows, levels []float64, repeated data.Repeats) ([]float64, error) {
	shares, logs, means := held.Shares(t), t.Raw(held.Mat().Rows), slices.Repeat([]float64{math.Inf(-1)}, len(levels))
	for i := range shares { // repeated rows count as in the fit, or they would reward a collapse onto them
		shares[i] *= repeated.Kept(held.Mat().Row(i))
	}
	for j, level := range levels {
		mark := t.Mark()
		h, err := at(t, level)
		if err == nil {
			err = h.logDensities(t, logs, held)
		}
		t.Release(mark)
		if err != nil && !errors.Is(err, fault.NoSolution) && !errors.Is(err, errOverflow) {
			return nil, err
		}
		if mean := floats.Dot(shares, logs); err == nil && !math.IsNaN(mean) {
			means[j] = mean
		}
		if p.QuickPath && data.HasGaps(p.source) && means[j] < floats.Max(means)-pastThePeak*float64(held.Dim()) {
			break
		}
	}
	return means, nil
}

func (p problem) path(t *par.Team, held *data.Rows, s solve.Settings) (pathPoint, error) {
	f := newFit(t, p)
	if !data.HasGaps(held) {
		if w, ok := f.inSpan(t, &s); ok {
			return w.path(t, held, s), nil
		}
	}
	if err := f.prepare(t); err != nil {
		return nil, err
	}
	return f.path(t, held, s), nil
}

// path returns the way to the estimate at each level, for a fit that has its prior.
func (f *fit) path(t *par.Team, held *data.Rows, s solve.Settings) pathPoint {
	f.inPath = true
	switch {
	case data.HasGaps(held) || data.HasGaps(f.source):
	case f.closedForm():
		p := spd.SemidefinitePencil(t, f.prior, f.cov, f.rank)
		if !shrink.InRange(p) {
			t.Abort(spd.ErrRange("prior"))
		}
		return f.spectralPath(p.Eigenvalues(t), energiesOf(t, p.Dual(t), held.InFrame(t, f.Frame)), f.prior.LogDet()+f.logUnits())
	case f.QuickPath && f.traits.Share == 1:
		return f.newScreen(t, held).at
	}
	return f.solvedPath(held, s)
}

// existsAt moves to a level, and checks that it has an estimate to score.
func (f *fit) existsAt(level float64) error {
	f.rule.Level = level
	if level < f.leastLevel {
		return fault.NoSolution
	}
	return f.exists()
}

// energiesOf returns the squared coordinate of row i of z along direction k, at (k, i).
func energiesOf(t *par.Team, directions, z linalg.Mat) linalg.Mat {
	energies := linalg.Mul(t, directions, z.T())
	floats.Mul(energies.Data, energies.Data)
	return energies
}

// squaresAt returns the rows' q where the last directions, those of the energies, have the variances exp(u).
func squaresAt(t *par.Team, energies linalg.Mat, u []float64) []float64 {
	precisions := floats.ScaleTo(t.Raw(energies.Rows), -1, u[len(u)-energies.Rows:])
	kernel.Exp(precisions, precisions)
	return linalg.Mul(t, linalg.RowVector(precisions), energies).Data
}

// spectralPath is the Gaussian's, from the eigenvalues of its covariance against the prior.
func (f *fit) spectralPath(values []float64, energies linalg.Mat, priorLogDet float64) pathPoint {
	return func(t *par.Team, level float64) (heldOut, error) {
		if err := f.existsAt(level); err != nil {
			return heldOut{}, err
		}
		u := t.Raw(f.dim())
		f.rule.Solve(t, u, values)
		if f.rule.Collapses(u, f.rank) {
			return heldOut{}, fault.NoSolution
		}
		return heldOut{data.Distances{Squares: squaresAt(t, energies, u)}, floats.Sum(u) + priorLogDet, f.law.Likelihood}, nil
	}
}

// solvedPath solves at each level, starting from the last solution.
func (f *fit) solvedPath(held *data.Rows, s solve.Settings) pathPoint {
	return func(t *par.Team, level float64) (heldOut, error) {
		if err := f.existsAt(level); err != nil {
			return heldOut{}, err
		}
		result, err := f.solve(t, &s)
		if err != nil {
			return heldOut{}, err
		}
		last := keep(t, result.X)
		x, err := spd.DefiniteOf(t, "X", inUnits(t, result.X, f.matrixUnits).Dense(), f.dim())
		if err != nil {
			return heldOut{}, fault.NoSolution
		}
		// The S-divergence keeps the share (β−2)/(β+2) of the prior.
		if f.rank < f.dim() && !f.rule.DivergencePenalty() && f.rule.Collapses(spd.PencilLogs(t, f.prior, x).Logs, f.rank) {
			return heldOut{}, fault.NoSolution
		}
		s.Start = last
		copy(f.offset, result.Extra)
		return heldOut{held.Distances(t, data.View{Frame: f.startFrame(), Whitening: x.W}), x.LogDet() + f.logUnits(), f.law.Likelihood}, nil
	}
}
