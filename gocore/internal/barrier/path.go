package barrier

import (
	"cmp"
	"math"
	"slices"
)

// Maximise moves the point to the maximiser of ∑ gainᵢ·yᵢ − ½·curvature·∑ yᵢ².
// The gains and the yᵢ should be at most of order one.
func (p *Program) Maximise(y []Affine, gain []float64, curvature float64) {
	const lastMu = 2e-15 // below this the slacks are lost in rounding
	w := newWalk(p, y, gain, curvature)
	w.centre(1, 1, 1000)
	centre := slices.Clone(p.x)
	for mu, shrink := 1.0, 0.15; shrink < 0.95; {
		size := 0.0
		for i := range y {
			size += gain[i] * p.Value(y[i])
		}
		next := max(mu*shrink, lastMu*max(size, 1))
		if next > 0.95*mu {
			return
		}
		if w.centre(next, mu, 30) {
			mu, shrink = next, max(math.Pow(shrink, 1.1), 0.15)
			copy(centre, p.x)
		} else { // too long a stride leaves the point crawling along a curved wall
			shrink = math.Sqrt(shrink)
			copy(p.x, centre)
		}
	}
}

// centre moves from the path's point for the weight previous to that for mu.
func (w *walk) centre(mu, previous float64, maxSteps int) bool {
	w.step(mu, previous) // with the previous weight in the Hessian, this follows the tangent
	for range maxSteps {
		if w.step(mu, mu) < 0.1 {
			return true
		}
	}
	return false
}

// source gives rows of the Hessian's factor: a constraint, or y's curvature.
type source struct {
	lo, hi     int
	constraint *constraint
	y          Affine
}

// walk follows the minimisers of −objective − μ∑ log slack as μ falls.
type walk struct {
	*Program
	y                        []Affine
	gain                     []float64
	curvature, rowFlops      float64
	band                     *band
	sources                  []source
	gradient, move, trial, s []float64
}

func newWalk(p *Program, y []Affine, gain []float64, curvature float64) *walk {
	n := len(p.x)
	w := &walk{
		Program: p, y: y, gain: gain, curvature: curvature, band: newBand(p.position),
		gradient: make([]float64, n), move: make([]float64, n), trial: make([]float64, n),
	}
	for i := range p.constraints {
		c := &p.constraints[i]
		lo, hi := w.band.span(c.y, c.a, c.b)
		w.sources = append(w.sources, source{lo: lo, hi: hi, constraint: c})
	}
	for i := 0; i < len(y) && curvature > 0; i++ {
		lo, hi := w.band.span(y[i])
		w.sources = append(w.sources, source{lo: lo, hi: hi, y: y[i]})
	}
	slices.SortStableFunc(w.sources, func(a, b source) int { return cmp.Compare(a.lo, b.lo) })
	w.s = make([]float64, len(w.sources))
	w.rowFlops = 1e3 + 20*math.Pow(float64(w.band.width+n-w.band.local), 2)
	return w
}

// linearise sets the gradient for the weight mu, and factors the Hessian for muHessian.
func (w *walk) linearise(mu, muHessian float64) {
	clear(w.gradient)
	w.band.reset()
	for i, y := range w.y {
		y.addTo(w.gradient, w.curvature*y.at(w.x)-w.gain[i])
	}
	weight := math.Sqrt(muHessian)
	for i, src := range w.sources {
		w.Spend(w.rowFlops)
		c := src.constraint
		if c == nil {
			w.band.add(math.Sqrt(w.curvature), src.y)
			w.band.absorb(src.lo, src.hi)
			continue
		}
		mean := c.mean(w.x)
		s := mean + c.y.at(w.x)
		w.s[i] = s
		if c.theta != 0 {
			a, b := c.a.at(w.x), c.b.at(w.x)
			bend := weight * math.Sqrt(c.theta*(1-c.theta)*mean/s) // the mean's Hessian has rank one
			w.band.add(bend/a, c.a)
			w.band.add(-bend/b, c.b)
			w.band.absorb(src.lo, src.hi)
			w.pull(c.a, c.theta*mean/a/s, mu, weight)
			w.pull(c.b, (1-c.theta)*mean/b/s, mu, weight)
		}
		w.pull(c.y, 1/s, mu, weight)
		w.band.absorb(src.lo, src.hi)
	}
}

// pull adds c·∇a, a part of the gradient of a log slack.
func (w *walk) pull(a Affine, c, mu, weight float64) {
	a.addTo(w.gradient, -mu*c)
	w.band.add(weight*c, a)
}

// step takes a damped Newton step. It returns the squared Newton decrement, or 0 if stuck.
func (w *walk) step(mu, muHessian float64) float64 {
	w.linearise(mu, muHessian)
	copy(w.move, w.gradient)
	w.band.solve(w.move)
	var descent, slope, bend float64
	for i, g := range w.gradient {
		descent += g * w.move[i]
	}
	for i, y := range w.y {
		change := -y.slope(w.move)
		slope += (w.curvature*y.at(w.x) - w.gain[i]) * change
		bend += w.curvature * change * change / 2
	}
	for length := 1.0; length > 1e-9; length *= 0.6 {
		for i, x := range w.x {
			w.trial[i] = x - length*w.move[i]
		}
		// Differences are formed directly, since they are far below the objective's rounding.
		if length*(slope+length*bend)-mu*w.logGain(0.5*mu/muHessian) <= -0.3*length*descent {
			copy(w.x, w.trial)
			return descent / mu
		}
	}
	return 0
}

// logGain is ∑ log(trial slack / slack), or −∞ if a ratio is below least.
func (w *walk) logGain(least float64) (sum float64) {
	for i, src := range w.sources {
		if src.constraint != nil {
			w.Spend(500)
			ratio := src.constraint.slack(w.trial) / w.s[i]
			if !(ratio >= least) {
				return math.Inf(-1)
			}
			sum += math.Log(ratio)
		}
	}
	return sum
}
