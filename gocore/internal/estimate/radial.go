package estimate

import (
	"math"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The searches of this file vary one number at a fixed shape, so each of their terms costs O(n).

// seenFrom returns the query whose q is the squared Mahalanobis distance under p.
func seenFrom(t *par.Team, f frame, p spd.Point) query {
	d := p.Dim()
	for i := range d {
		if !allZero(p.W.Row(i)[:i]) {
			return query{frame: f, factor: 1, whitening: p.W}
		}
	}
	q := query{frame: frame{f.center, t.Raw(d), t.Raw(d)}, factor: 1}
	for j := range d {
		q.scale[j], q.shift[j] = f.scale[j]*p.W.At(j, j), f.shift[j]*p.W.At(j, j)
	}
	return q
}

func (f *fit) radial(t *par.Team, q query) means {
	defer t.Release(t.Mark())
	q.likelihood = f.likelihood
	return f.average(t, termRadial, q)
}

// bestLogScale returns the logarithm of the c for which c·Σ has the greatest likelihood,
// where the mean of q·w(q) is d. It returns the guess if there is no such c.
func (f *fit) bestLogScale(t *par.Team, q query, guess, small float64) float64 {
	const reach = 690
	d, low := float64(f.dim()), f.traits.Low
	best := rise(func(logScale float64) float64 {
		q.factor = math.Exp(-logScale)
		excess := f.radial(t, q).psi - low
		if math.IsNaN(excess) { // an overflow
			return math.Inf(-1)
		}
		return math.Log((d - low) / max(excess, 0))
	}, guess, 1, -reach, reach, small)
	if math.Abs(best) == reach {
		return guess
	}
	return best
}

// nuSlope sets ν and returns the objective's derivative in −1/ν, in which it is nearly linear.
func (f *fit) nuSlope(t *par.Team, q query, nu float64) float64 {
	f.likelihood.Nu = nu
	m := f.radial(t, q)
	return nu * nu * elliptic.NuSlope(float64(f.dim()), nu, m.rho, m.psi)
}

// searchNu moves ν downhill to a zero of slope, or to an end of its range.
func (f *fit) searchNu(slope func(nu float64) float64) {
	const low, high = -1 / elliptic.LeastNu, -1.0 / elliptic.MostNu
	start := -1 / f.likelihood.Nu
	best := rise(func(x float64) float64 { return slope(-1 / x) }, min(max(start, low), high), start/16, low, high, 1e-13*float64(f.dim()))
	switch f.likelihood.Nu = -1 / best; best {
	case low:
		f.likelihood.Nu = elliptic.LeastNu
	case high:
		f.likelihood.Nu = elliptic.MostNu
	}
}

// bestScale returns the c for which c·p has the greatest likelihood; with ν unknown, jointly with that.
func (f *fit) bestScale(t *par.Team, about frame, p spd.Point) float64 {
	defer t.Release(t.Mark())
	const small = 2e-15
	q, logScale := seenFrom(t, about, p), 0.0
	if f.estimateNu {
		f.searchNu(func(nu float64) float64 {
			f.likelihood.Nu = nu
			logScale = f.bestLogScale(t, q, logScale, small)
			at := q
			at.factor = math.Exp(-logScale)
			return f.nuSlope(t, at, nu)
		})
	}
	return math.Exp(f.bestLogScale(t, q, logScale, small))
}
