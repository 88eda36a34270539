package estimate

import (
	"cmp"
	"math"
	"slices"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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

// Path sets dst[j·n+i] to the log density of test sample i under Optlik's estimate at level j, or
// to −Inf where there is none. The Gaussian is decomposed once; other families start
// each solve from the last.
func Path(t *par.Team, dst []float64, source data.Samples, test mat.Matrix, l Likelihood, o Options, levels []float64, s *solve.Settings) error {
	s, err := solve.Checked(s)
	if err != nil {
		return err
	}
	held, err := data.Load(t, test, l, nil, o.Entries())
	if err = cmp.Or(o.refuseComplex(), err); err != nil {
		return err
	}
	if held.Dim() != source.Dim() {
		return fault.New(fault.Input, "test", "has %d columns; it must have %d like X", held.Dim(), source.Dim())
	}
	p, err := newProblem(source, l, o)
	if err != nil {
		return err
	}
	if err := cmp.Or(p.rule.AtEach(levels), checkLength("dst", dst, len(levels)*held.Mat().Rows)); err != nil {
		return err
	}
	kept, err := p.foldColumns(t, held)
	switch {
	case err != nil:
		return err
	case len(kept) == 0: // nothing tells the levels apart
		t.Clear(dst)
		return nil
	case len(kept) < source.Dim() || data.HasGaps(source):
		if p, err = p.restricted(t, kept); err != nil {
			return err
		}
		held = held.Select(t, kept).(*data.Rows)
	}
	repeated := p.limitRepeats(t)
	at, err := p.path(t, held, *s)
	if err != nil {
		return err
	}
	return p.follow(t, dst, at, held, levels, repeated)
}

// foldColumns returns the columns that a fold scores. One that is constant in the training rows is
// left out if a fit would omit it. But where the prior has a variance for it, and it varies in the
// held-out rows, it stays: it shows how far that prior should be trusted. One that is nearly all gaps is left out too.
func (p *problem) foldColumns(t *par.Team, held *data.Rows) ([]int, error) {
	sparse := func(int) bool { return false }
	if data.HasGaps(p.source) {
		rows := p.source.(*data.Rows)
		counts := rows.ColumnCounts(t)
		if floats.Max(counts) == 0 {
			return nil, nil
		}
		sparse = func(j int) bool { return counts[j] < min(leastEntries, floats.Max(counts)/2) }
	}
	c, err := p.classifyColumns(t)
	low, high := t.Raw(held.Dim()), t.Raw(held.Dim())
	if err = cmp.Or(err, held.Range(t, low, high)); err != nil {
		return nil, err
	}
	kept, priorCovers := c.varying, p.Prior != nil || (p.PriorName == "identity" && len(c.varying) > 0)
	for _, j := range c.constant {
		varies := !isConstant(min(low[j], c.low[j]), max(high[j], c.low[j]))
		if !p.omitsConstant(c) || (priorCovers && varies) {
			kept = append(kept, j)
		}
	}
	slices.Sort(kept)
	return slices.DeleteFunc(kept, sparse), nil
}

// follow fills the rows of dst, level by level.
func (p *problem) follow(t *par.Team, dst []float64, at pathPoint, held *data.Rows, levels []float64, repeated repeatedRow) error {
	n, best, over := held.Mat().Rows, math.Inf(-1), false
	var copies []int // in a search they count as in the fit, or they would reward a collapse onto them
	if p.RepairPrior {
		copies = repeated.copiesIn(held)
	}
	for j, level := range levels {
		row, mark := dst[j*n:][:n], t.Mark()
		err := error(fault.NoSolution)
		if !over {
			var h heldOut
			if h, err = at(t, level); err == nil {
				err = h.logDensities(t, row, held)
			}
		}
		if err != nil && !errors.Is(err, fault.NoSolution) && !errors.Is(err, errOverflow) {
			return err
		}
		for _, i := range copies {
			row[i] *= repeated.kept
		}
		for i, v := range row {
			if err != nil || math.IsNaN(v) {
				row[i] = math.Inf(-1)
			}
		}
		t.Release(mark)
		mean := floats.Sum(row) / float64(n)
		best = max(best, mean)
		over = p.QuickPath && data.HasGaps(p.source) && mean < best-pastThePeak*float64(held.Dim())
	}
	return nil
}

func (p problem) path(t *par.Team, held *data.Rows, s solve.Settings) (pathPoint, error) {
	f, err := newFit(t, p)
	if err != nil {
		return nil, err
	}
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

// starves reports whether singular samples leave their null space next to no variance, for the
// ascending logarithms u of the pencil (Σ, P). Held-out rows that lie in the same subspace, as
// with a constant or a repeated column, would reward that until Σ is singular to rounding.
func (f *fit) starves(u []float64) bool {
	const leastShare = 1e-4
	reference := 0.0 // the prior, unless that exceeds Σ in every direction
	if f.rank > 0 {
		reference = min(0, u[len(u)-1])
	}
	return f.RepairPrior && f.rank < f.dim() && !(u[0] > reference+math.Log(leastShare))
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
		if f.starves(u) {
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
		if f.rank < f.dim() && !f.rule.DivergencePenalty() && f.starves(spd.PencilLogs(t, f.prior, x).Logs) {
			return heldOut{}, fault.NoSolution
		}
		s.Start = last
		copy(f.offset, result.Extra)
		return heldOut{held.Distances(t, data.View{Frame: f.startFrame(), Whitening: x.W}), x.LogDet() + f.logUnits(), f.law.Likelihood}, nil
	}
}
