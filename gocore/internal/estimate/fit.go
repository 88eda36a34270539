package estimate

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// fit is a problem on its way to a solution. It holds what the passes over the samples have found, in
// the frame where each channel is centred and divided by a power of two near its extent.
type fit struct {
	problem
	data.Frame
	units []float64 // the reciprocals of the frame's scale
	joint bool      // whether the location is an unknown

	// These are set by measure.
	cov     linalg.Mat // the mean of z·zᵀ
	rank    int
	rows    int     // that count
	count   float64 // of independent rows
	dropped int
	zeros   float64 // the share of the weight that lies on the centre
	// shape and offset are where an iteration starts: cov and zeros, unless outliers dominate those.
	shape  linalg.Mat
	offset []float64

	// Matrices are held in matrixUnits. These are the frame's, unless the family ignores scale.
	matrixUnits []float64
	prior       spd.Point
	givenPrior  linalg.Mat // in the caller's units, if it is used as given

	// inPath marks a solve that only serves to compare levels.
	inPath bool
	// leastLevel is that below which a path gives no score.
	leastLevel float64
}

// newFit finds the frame.
func newFit(t *par.Team, p problem) *fit {
	d := p.source.Dim()
	f := &fit{
		problem: p, Frame: data.Frame{Center: t.Raw(d), Scale: t.Raw(d), Shift: t.Floats(d)},
		units: t.Raw(d), offset: t.Floats(d), joint: p.LocationName == "joint",
	}
	// The means of the observed entries alone are biased, and they miss a thin direction by chance.
	f.joint = f.joint || p.LocationName == "mean" && p.traits.Quadratic && data.HasGaps(p.source)
	f.matrixUnits = f.units
	f.locate(t)
	return f
}

// prepare does all that comes before a solve.
func (f *fit) prepare(t *par.Team) error {
	if err := f.measure(t, elliptic.Gauss); err != nil {
		return err
	}
	return f.usePrior(t)
}

// dim is the order of the matrices, and length that of a sample in the likelihood.
func (f *fit) dim() int    { return len(f.units) }
func (f *fit) length() int { return f.dim() + f.law.Hidden }

// exists checks what the rank, and the weight at the centre, say about a minimiser.
func (f *fit) exists() error {
	if f.rows == 0 {
		return fault.New(fault.NoSolution, "X", "has no row that differs from the location; give more samples or another location")
	}
	least, ok := f.rule.Admits(f.rank, f.traits.Low)
	if !ok {
		return fault.New(fault.NoSolution, "X", "%s; beta must exceed %.6g", f.singular(), least)
	}
	if f.rule.DivergencePenalty() && !f.traits.DropsZeros() && !f.joint && !f.unknownNu && f.zeros > 0 {
		if least := 2 - 2*f.traits.High*(1-f.zeros)/float64(f.dim()); f.rule.Level <= least {
			return fault.New(fault.NoSolution, "X", "has %.3g%% of its rows at the location; beta must exceed %.6g", 100*f.zeros, least)
		}
	}
	return nil
}

// singular describes samples of less than full rank.
func (f *fit) singular() string {
	d := f.dim() / f.parts()
	text := fmt.Sprintf("has rank %d of %d", f.rank/f.parts(), d)
	if f.rows <= d {
		return fmt.Sprintf("%s (n = %d samples, d = %d)", text, f.rows, d)
	}
	if j := spd.FlatChannel(f.cov); j >= 0 {
		return fmt.Sprintf("%s (column %v is constant)", text, fault.Column(j/f.parts()))
	}
	return text
}

func (f *fit) errTooLoose() error { return fault.New(fault.NoSolution, "X", "%s", f.rule.TooLoose()) }

// solve returns the estimate in the caller's units, and the location's offset in the frame.
func (f *fit) solve(t *par.Team, s *solve.Settings) (solve.Result, error) {
	if err := f.exists(); err != nil {
		return solve.Result{}, err
	}
	if !f.closedForm() {
		return f.reweight(t, s)
	}
	p := spd.SemidefinitePencil(t, f.prior, f.cov, f.rank)
	if !shrink.InRange(p) {
		return solve.Result{}, spd.ErrRange("prior")
	}
	x, u := f.rule.Apply(t, f.cov, p)
	if !shrink.Sound(t, x, u, f.prior.Condition(t)) {
		return solve.Result{}, f.errTooLoose()
	}
	return solve.Result{X: linalg.Rescaled(t, x, f.units), Info: f.closedInfo(u, p.Eigenvalues(t), f.prior.LogDet())}, nil
}

// closedInfo reports on the Gaussian solution u, for the eigenvalues s of the covariance against the prior.
func (f *fit) closedInfo(u, s []float64, priorLogDet float64) solve.Info {
	info := solve.Exact(solve.ClosedForm, f.rule.GaussValue(u, s)+priorLogDet+f.logUnits())
	if f.rule.DivergencePenalty() {
		for i, v := range u {
			info.Residual = math.Hypot(info.Residual, 1-s[i]*math.Exp(-v)+f.rule.Level*spectral.SDivSlope(v))
		}
	}
	return info
}

// logUnits returns what logdet Σ gains from the frame to the caller's units.
func (f *fit) logUnits() float64 { return logSquares(f.units) }

// logSquares returns ∑ log x².
func logSquares(x []float64) float64 {
	return linalg.LogDet(linalg.Mat{Data: x, Rows: len(x), RowStep: 1})
}

// keep copies a result to the heap.
func keep(t *par.Team, m linalg.Mat) *mat.SymDense {
	entries := t.Keep(m.Rows * m.Rows)
	linalg.Copy(t, linalg.View(entries, m.Rows, m.Rows, m.Rows), m)
	return mat.NewSymDense(m.Rows, entries)
}

// viewOf reverses keep, without a copy.
func viewOf(m *mat.SymDense) linalg.Mat {
	raw := m.RawSymmetric()
	return linalg.View(raw.Data, raw.N, raw.N, raw.Stride)
}

// location returns the centre, moved by an offset in the frame.
func (f *fit) location(t *par.Team, offset []float64) []float64 {
	location := t.Keep(f.dim())
	copy(location, f.Center)
	for j, shift := range offset {
		location[j] += shift * f.units[j]
	}
	if f.Complex {
		f.realSample(location, location, 1/math.Sqrt2)
	}
	return location
}

func (f *fit) report(t *par.Team, result solve.Result) (*Estimate, error) {
	if !spd.Representable(result.X) {
		return nil, spd.ErrRange("X")
	}
	e := &Estimate{Scatter: keep(t, result.X), Location: f.location(t, result.Extra), Nu: f.law.Nu, Dropped: f.dropped, Info: result.Info}
	if f.givenPrior.Rows > 0 {
		e.Prior = keep(t, f.givenPrior)
	} else if f.prior.Dim() > 0 {
		e.Prior = keep(t, linalg.Rescaled(t, f.prior.X, f.matrixUnits))
	}
	return e, nil
}
