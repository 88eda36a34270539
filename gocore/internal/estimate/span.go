package estimate

import (
	"cmp"
	"math"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// With n < d, the rows span few of the d directions. Seen from the prior, an estimate treats all other
// directions alike, so the problem is one of order n, and costs n²d until the result is formed.

const (
	// From this order, and up to this share of rows to columns, the span saves time.
	leastSpanDim, mostSpanShare = 32, 0.8
	// The rows' Gram matrix loses the eigenvalues below gramNoise times its largest. It serves only
	// if none lies between that and gramSignal, where a direction would be known to too few digits.
	gramNoise, gramSignal = 1e-13, 1e-7
)

// errInexact sends a solve back to the full problem.
var errInexact = errors.New("the span is not accurate enough")

// lowRank is a diagonal matrix plus terms of low rank: a common factor, or the blend.
type lowRank interface {
	Whiten(t *par.Team, rows linalg.Mat)
	LogDet() float64
	Store(t *par.Team, dst linalg.Mat, units []float64)
}

// span is a fit in the span of its rows.
type span struct {
	*fit
	named lowRank // the prior in the frame, unless it is given

	// With y the whitened z, row k of the orthonormal basis is ∑ᵢ mixtures[k,i]·yᵢ.
	z, y, mixtures linalg.Mat
	values         []float64 // of the Gaussian's covariance against the prior, ascending, with zeros

	// inner is the fit of the rows' coordinates, for a family that iterates.
	inner *fit
}

// inSpan returns the problem in the span of its rows, if that is quicker and as accurate. Only the
// S-divergence lets an iteration ignore the other directions, and a start or a callback needs them.
func (f *fit) inSpan(t *par.Team, s *solve.Settings) (*span, bool) {
	rows := f.source.InMemory()
	if rows == nil || f.Complex || data.HasGaps(rows) || f.dim() < leastSpanDim || float64(rows.Mat().Rows) > mostSpanShare*float64(f.dim()) {
		return nil, false
	}
	if !f.closedForm() && (!f.rule.DivergencePenalty() || f.traits.DropsZeros() || s.Start != nil || s.Callback != nil) {
		return nil, false
	}
	own, mark := *f, t.Mark()
	w := &span{fit: &own}
	w.rows, w.z = rows.Mat().Rows, rows.InFrame(t, f.Frame)
	if w.choosePrior(t) && w.decompose(t, rows) {
		return w, true
	}
	t.Release(mark)
	return nil, false
}

// choosePrior leaves it to the full problem to explain a bad prior.
func (w *span) choosePrior(t *par.Team) (ok bool) {
	if w.Prior != nil {
		given, err := spd.DefiniteOf(t, "prior", w.Prior, w.dim())
		if err != nil {
			return false
		}
		w.givenPrior = given.X
		w.prior = spd.Point{W: linalg.Clone(t, given.W).As(linalg.Lower)}
		linalg.ScaleColumns(t, w.prior.W, w.units)
		return true
	}
	if w.PriorName == blendName {
		prior, _, err := w.blend(t)
		if err == nil {
			w.named, ok = prior.Whitening(t)
		}
		return ok
	}
	rows := w.source.InMemory()
	z, count := w.z, w.independent(rows.Table().EffectiveCount())
	if w.usesDirections() {
		directions, err := w.findDirections(t)
		if err != nil {
			return false
		}
		z = directions.rows(t)
		count = directions.count()
	}
	weighted := weightedRows(t, z, rows)
	variances := linalg.ColumnSquares(t, weighted)
	if w.PriorName == "robust" {
		variances = w.robustVariances(t, rows, rows.Median(t, nil))
	}
	w.named, ok = w.recipe(count).BuildFactor(t, variances, weighted)
	return ok
}

// whitened returns rows of the frame as the prior sees them.
func (w *span) whitened(t *par.Team, z linalg.Mat) linalg.Mat {
	if w.Prior != nil {
		return linalg.Mul(t, z, w.prior.W.T())
	}
	y := linalg.Clone(t, z)
	w.named.Whiten(t, y)
	return y
}

func (w *span) priorLogDet() float64 {
	if w.Prior != nil {
		return -linalg.LogDet(w.prior.W)
	}
	return w.named.LogDet()
}

// decompose finds a basis of the span, from the Gram matrix of the whitened rows. The Gaussian
// weighs those by their shares, which makes the basis that of its pencil. For an iteration they are
// brought to unit length, about a centre that outliers do not move.
func (w *span) decompose(t *par.Team, rows *data.Rows) bool {
	if w.joint {
		w.Center = rows.Median(t, nil)
		w.z = rows.InFrame(t, w.Frame)
	}
	n := w.rows
	w.y = w.whitened(t, w.z)
	gram, scales := linalg.SymMul(t, w.y, w.y.T()), rows.Shares(t)
	for i := 0; !w.closedForm() && i < n; i++ {
		scales[i] = 1 / cmp.Or(gram.At(i, i), 1)
	}
	kernel.Sqrt(scales, scales)
	values, vectors := linalg.Eigen(t, linalg.Rescaled(t, gram, scales))
	top, null := values[n-1], 0
	for null < n && values[null] < gramNoise*top {
		null++
	}
	if !(top > 0) || 2*null > n || values[null] < gramSignal*top {
		return false
	}
	w.rank, w.values = n-null, t.Floats(w.dim())
	copy(w.values[w.dim()-w.rank:], values[null:])
	w.mixtures = vectors.Slice(null, n, 0, n)
	for k, value := range values[null:] {
		floats.Mul(w.mixtures.Row(k), scales)
		floats.Scale(1/math.Sqrt(value), w.mixtures.Row(k))
	}
	return w.closedForm() || w.prepareInner(t, rows.With(t, linalg.Mul(t, gram, w.mixtures.T()))) == nil
}

// prepareInner sets up the problem for the rows' coordinates, whose prior is the identity.
func (w *span) prepareInner(t *par.Team, coordinates *data.Rows) (err error) {
	r, p := w.rank, w.problem
	p.source, p.law.Hidden = coordinates, w.dim()-r
	if !w.joint {
		p.Location, p.LocationName = t.Floats(r), ""
	}
	p.rule, err = shrink.NewRule(p.Penalty, r)
	if err != nil {
		return err
	}
	w.inner = newFit(t, p)
	if err := w.inner.measure(t, elliptic.Gauss); err != nil {
		return err
	}
	w.rank = w.inner.rank
	if w.joint { // the coordinates' origin is the median, from which they keep more digits than from a mean
		floats.Add(w.inner.offset, floats.MulTo(t.Raw(r), w.inner.Center, w.inner.Scale))
		clear(w.inner.Center)
	}
	aboutMedians := w.joint && w.Prior == nil && (w.PriorName == "robust" || w.usesDirections())
	identity := linalg.Identity(t, r)
	err = w.inner.useGiven(t, spd.Point{X: identity, L: identity.As(linalg.Lower), W: identity.As(linalg.Lower)}, !aboutMedians && (w.Prior == nil || w.ScalePrior))
	if err == nil && aboutMedians {
		w.inner.fitPrior(t, data.Frame{Center: t.Floats(r), Scale: w.inner.Scale, Shift: w.inner.Shift}, true)
	}
	return err
}

// priorScale is the factor by which the family has multiplied the prior.
func (w *span) priorScale() float64 {
	if w.inner == nil {
		return 1
	}
	return w.inner.prior.X.At(0, 0) * w.inner.units[0] * w.inner.units[0]
}

// outside returns the logarithm of an iterated estimate's eigenvalue against the prior, outside the span.
func (w *span) outside() float64 { return math.Log((w.rule.Level - 2) / (w.rule.Level + 2)) }

// estimate forms Σ = floor·P + Bᵀ·(core − floor·I)·B, where B is the basis before whitening.
func (w *span) estimate(t *par.Team, s *solve.Settings) (*Estimate, error) {
	if err := w.exists(); err != nil {
		return nil, err
	}
	d, r := w.dim(), w.mixtures.Rows
	var (
		core   linalg.Mat
		floor  float64
		offset []float64
		e      = &Estimate{}
		basis  = linalg.Mul(t, w.mixtures, w.z)
	)
	if w.inner == nil {
		u := t.Raw(d)
		w.rule.Solve(t, u, w.values)
		e.Info = w.closedInfo(u, w.values, w.priorLogDet())
		kernel.Exp(u, u)
		core, floor = diagonalMatrix(t, u[d-r:]), u[0]
	} else {
		result, err := w.inner.solve(t, s)
		if err != nil {
			return nil, errInexact // its error would show iterates of the wrong order
		}
		u := w.outside()
		core, floor, e.Nu, e.Info = result.X, w.priorScale()*math.Exp(u), w.inner.law.Nu, result.Info
		rest := float64(d-r)*(math.Log(floor)+w.rule.Value([]float64{u})) + w.priorLogDet() + w.logUnits()
		e.Info.Objective += rest
		for i := range e.Info.History {
			e.Info.History[i].Objective += rest
		}
		offset = linalg.Mul(t, linalg.RowVector(w.inner.location(t, result.Extra)), basis).Data
	}
	if !(floor > gramSignal*max(linalg.MaxAbs(core), w.values[d-1]*gramSignal)) {
		return nil, errInexact
	}
	e.Location, e.Prior = w.location(t, offset), w.formPrior(t)
	e.Scatter = mat.NewSymDense(d, t.Keep(d*d))
	linalg.ScaleColumns(t, basis, w.units)
	scatter, prior := viewOf(e.Scatter), viewOf(e.Prior)
	linalg.AddDiagonal(core, -floor)
	linalg.Gemm(t, scatter.As(linalg.Lower), 1, basis.T(), linalg.Mul(t, core, basis), 0)
	share := floor / w.priorScale()
	t.For(d, 16*float64(d), func(_ *par.Team, i int) {
		kernel.Combine(scatter.Row(i)[:i+1], 1, scatter.Row(i), share, prior.Row(i))
	})
	linalg.Mirror(t, scatter)
	if !spd.Representable(scatter) || !spd.Representable(prior) {
		return nil, errInexact
	}
	return e, nil
}

// formPrior returns the prior in the caller's units.
func (w *span) formPrior(t *par.Team) *mat.SymDense {
	d, scale := w.dim(), w.priorScale()
	kept := mat.NewSymDense(d, t.Keep(d*d))
	prior := viewOf(kept)
	if w.Prior != nil {
		t.For(d, 16*float64(d), func(_ *par.Team, i int) { floats.ScaleTo(prior.Row(i), scale, w.givenPrior.Row(i)) })
		return kept
	}
	w.named.Store(t, prior, floats.ScaleTo(t.Raw(d), math.Sqrt(scale), w.units))
	return kept
}

// path is fit.path in the span. A held-out row has coordinates there, and a remainder outside.
func (w *span) path(t *par.Team, held *data.Rows, s solve.Settings) pathPoint {
	y := w.whitened(t, held.InFrame(t, w.Frame))
	coordinates := linalg.Mul(t, linalg.Mul(t, y, w.y.T()), w.mixtures.T())
	n, r := coordinates.Rows, coordinates.Cols
	remainders, within := t.Raw(n), t.Raw(n)
	kernel.RowSquares(remainders, y.Data, y.Cols, y.RowStep)
	kernel.RowSquares(within, coordinates.Data, r, coordinates.RowStep)
	for i, part := range within {
		remainders[i] = max(remainders[i]-part, 0)
	}
	logDet := w.priorLogDet() + w.logUnits()
	if w.inner == nil {
		energies := linalg.Raw(t, r+1, n) // the first row is for all directions outside
		linalg.Copy(t, energies.Slice(1, r+1, 0, n), coordinates.T())
		floats.Mul(energies.Data, energies.Data)
		copy(energies.Row(0), remainders)
		return w.spectralPath(w.values, energies, logDet)
	}
	inner := w.inner.path(t, held.With(t, coordinates), s)
	return func(t *par.Team, level float64) (heldOut, error) {
		if err := w.existsAt(level); err != nil {
			return heldOut{}, err
		}
		h, err := inner(t, level)
		if err == nil {
			floor := w.priorScale() * math.Exp(w.outside())
			floats.AddScaled(h.Squares, 1/floor, remainders)
			h.logDet += logDet + float64(w.dim()-r)*math.Log(floor)
		}
		return h, err
	}
}
