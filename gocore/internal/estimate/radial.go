package estimate

import (
	"math"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
	"spdreg/gocore/internal/spd"
)

// The searches of this file vary one number at a fixed shape, so each of their terms costs O(n).

// seenFrom returns the view whose q is the squared Mahalanobis distance under p.
func seenFrom(t *par.Team, f data.Frame, p spd.Point) data.View {
	d := p.Dim()
	for i := range d {
		if !data.AllZero(p.W.Row(i)[:i]) {
			return data.View{Frame: f, Whitening: p.W}
		}
	}
	v := data.View{Frame: data.Frame{Center: f.Center, Scale: t.Raw(d), Shift: t.Raw(d)}}
	for j := range d {
		v.Scale[j], v.Shift[j] = f.Scale[j]*p.W.At(j, j), f.Shift[j]*p.W.At(j, j)
	}
	return v
}

// radial returns the means of the likelihood's terms at exp(logScale) times the view's matrix.
func (f *fit) radial(t *par.Team, v data.View, logScale float64) data.Totals {
	term := data.Radial{View: v, Law: f.law, Factor: math.Exp(-logScale)}
	data.Evaluate(t, f.source, f.dim(), &term)
	perMass(t, &term.Sums, &term.Sums, f.traits.DropsZeros())
	return term.Sums
}

// bestLogScale returns the logarithm of the c for which c·Σ has the greatest likelihood,
// where the mean of q·w(q) is that of the entries in a row. It returns the guess if there is no such c.
func (f *fit) bestLogScale(t *par.Team, v data.View, guess, small float64) float64 {
	const (
		reach = 690
		// If just the most rows that the family can bear lie at the location, the equation is met only as the scale
		// vanishes. A root that is remote from the guess counts if the equation fails further down by more than rounding.
		remote, rounding = 8, 1e-10
	)
	low := f.traits.Low
	misfit := func(logScale float64) float64 {
		m := f.radial(t, v, logScale)
		d, excess := m.Entries/m.Mass, m.Psi-low
		if math.IsNaN(excess) { // an overflow
			return math.Inf(-1)
		}
		return math.Log((d - low) / max(excess, 0))
	}
	best := root.Rise(misfit, guess, 1, -reach, reach, small)
	if math.Abs(best) == reach || (best < guess-remote && misfit(best-remote) > -rounding) {
		return guess
	}
	return best
}

// precision is that to which the searches solve their equations. A quick path needs few digits.
func (f *fit) precision() float64 {
	if f.QuickPath {
		return 1e-5
	}
	return 1e-13
}

// nuSlope sets ν and returns the objective's derivative in −1/ν, in which it is nearly linear.
func (f *fit) nuSlope(t *par.Team, v data.View, logScale, nu float64) float64 {
	f.law.Nu = nu
	return nu * nu * f.radial(t, v, logScale).NuSlope
}

// searchNu moves ν downhill to a zero of slope, or to an end of its range.
func (f *fit) searchNu(slope func(nu float64) float64) {
	const low, high = -1 / elliptic.LeastNu, -1.0 / elliptic.MostNu
	start := -1 / f.law.Nu
	best := root.Rise(func(x float64) float64 { return slope(-1 / x) }, min(max(start, low), high), start/16, low, high, f.precision()*float64(f.length()))
	f.law.Nu = -1 / best
	switch best {
	case low:
		f.law.Nu = elliptic.LeastNu
	case high:
		f.law.Nu = elliptic.MostNu
	}
}

// bestScale returns the c for which c·p has the greatest likelihood; with ν unknown, jointly with that.
func (f *fit) bestScale(t *par.Team, about data.Frame, p spd.Point) float64 {
	defer t.Release(t.Mark())
	small := f.precision() / 50
	v, logScale := seenFrom(t, about, p), 0.0
	if f.unknownNu {
		f.searchNu(func(nu float64) float64 {
			f.law.Nu = nu
			logScale = f.bestLogScale(t, v, logScale, small)
			return f.nuSlope(t, v, logScale, nu)
		})
	}
	return math.Exp(f.bestLogScale(t, v, logScale, small))
}
