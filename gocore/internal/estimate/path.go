package estimate

import (
	"cmp"
	"math"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Path sets dst[j·n+i] to the log density of test sample i under Optlik's estimate at level j, or
// to −Inf where there is none. The Gaussian is decomposed once; other families start
// each solve from the last.
func Path(t *par.Team, dst []float64, source data.Samples, test mat.Matrix, l Likelihood, o Options, levels []float64, s *solve.Settings) error {
	s, err := solve.Checked(s)
	if err != nil {
		return err
	}
	held, err := data.Load(t, test, l, nil)
	if err != nil {
		return err
	}
	if held.Dim() != source.Dim() {
		return fault.New(fault.Input, "test", "has %d columns; it must have %d like X", held.Dim(), source.Dim())
	}
	f, err := newFit(t, source, l, o, elliptic.Gauss)
	if err != nil {
		return err
	}
	n := held.Mat().Rows
	if err := cmp.Or(f.rule.AtEach(levels), checkLength("dst", dst, len(levels)*n), f.usePrior(t, o)); err != nil {
		return err
	}
	at := f.reweightedPath(held, *s, o.RepairPrior)
	if f.traits.Quadratic {
		if o.RepairPrior && o.Prior == nil && o.PriorName != "identity" {
			f.fillFlatChannels()
		}
		if at, err = f.gaussPath(t, held, o.RepairPrior); err != nil {
			return err
		}
	}
	for j, level := range levels {
		f.rule.Level = level
		mark, squares := t.Mark(), t.Raw(n)
		logDet, err := 0.0, f.exists()
		if err == nil {
			logDet, err = at(t, squares)
		}
		if err != nil && !errors.Is(err, fault.NoSolution) {
			return err
		}
		row := dst[j*n:][:n]
		if family, invalid := elliptic.New(f.likelihood, f.dim()); err == nil && invalid == nil {
			logDensities(t, row, squares, family, logDet, held)
		}
		for i, v := range row {
			if err != nil || math.IsNaN(v) {
				row[i] = math.Inf(-1)
			}
		}
		t.Release(mark)
	}
	return nil
}

// pathPoint sets the held-out samples' squared distances at the fit's level, and returns logdet Σ.
type pathPoint func(t *par.Team, squares []float64) (float64, error)

// fillFlatChannels gives constant channels the prior's variance at every level. A channel that
// happens to be constant in one fold then neither rules out β <= 2 nor rewards a β near 2.
func (f *fit) fillFlatChannels() {
	for j := covariance.FlatChannel(f.cov); j >= 0; j = covariance.FlatChannel(f.cov) {
		f.cov.Set(j, j, f.prior.X.At(j, j))
		f.rank++
	}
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
	return !(u[0] > reference+math.Log(leastShare))
}

func (f *fit) gaussPath(t *par.Team, held *data.Rows, wary bool) (pathPoint, error) {
	p := spd.SemidefinitePencil(t, f.prior, f.cov, f.rank)
	if !covariance.InRange(p) {
		return nil, covariance.ErrRange("prior")
	}
	n, d := held.Mat().Rows, f.dim()
	z := linalg.Raw(t, n, d)
	kernel.CenterRows(z.Data, held.Mat().Data, f.Center, f.Scale, f.Shift, n, d, held.Mat().RowStep)
	energies := linalg.Mul(t, p.Dual(t), z.T())
	floats.Mul(energies.Data, energies.Data)
	return func(t *par.Team, squares []float64) (float64, error) {
		u := t.Raw(d)
		if f.rule.Solve(t, u, p.Eigenvalues(t)); wary && f.rank < d && f.starves(u) {
			return 0, fault.NoSolution
		}
		logDet := floats.Sum(u) + f.prior.LogDet() + f.logUnits()
		floats.Scale(-1, u)
		kernel.Exp(u, u)
		linalg.Gemm(t, linalg.View(squares, 1, n, n), 1, linalg.View(u, 1, d, d), energies, 0)
		return logDet, nil
	}, nil
}

func (f *fit) reweightedPath(held *data.Rows, s solve.Settings, wary bool) pathPoint {
	return func(t *par.Team, squares []float64) (float64, error) {
		result, err := f.solve(t, &s)
		if err != nil {
			return 0, err
		}
		last := keep(t, result.X)
		x, err := spd.DefiniteOf(t, "X", last, f.dim())
		if err != nil {
			return 0, fault.NoSolution
		}
		if wary && f.rank < f.dim() && !f.rule.DivergencePenalty() { // that one keeps the share (β−2)/(β+2)
			if f.starves(spd.SemidefinitePencil(t, f.prior, inUnits(t, result.X, f.matrixUnits), f.dim()).Logs) {
				return 0, fault.NoSolution
			}
		}
		s.Start = last
		copy(f.offset, result.Extra)
		w := linalg.Clone(t, x.W)
		for i := range f.dim() {
			floats.Mul(w.Row(i), f.matrixUnits)
		}
		held.Squares(t, squares, data.View{Frame: data.Frame{Center: f.Center, Scale: f.Scale, Shift: f.offset}, Whitening: w})
		return x.LogDet() - linalg.LogDet(linalg.Mat{Data: f.matrixUnits, Rows: f.dim(), RowStep: 1}) + f.logUnits(), nil
	}
}
