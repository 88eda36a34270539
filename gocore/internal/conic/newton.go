package conic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
	"spdreg/gocore/internal/spd"
)

const (
	mostNewtonSteps = 30
	// stalledSteps without a smaller gradient end a subproblem that is nearly solved, as rounding has taken over.
	stalledSteps, nearlySolved = 3, 1e-7
	mostConjugateSteps         = 300
	// The Newton equations are solved to a share of the gradient that is at most this.
	loosestShare = 0.1
	// A search ends where the slope is within flatShare of the first one.
	flatShare, mostTrials = 0.5, 12
	// The Hessian is loaded by this share of the gradient, which bounds the step where rows are redundant.
	loadingShare = 1e-3
)

// subproblem is the problem with proximal terms, in units that make all of it about 1. With X = F·M·Fᵀ, it minimises
//
//	⟨linear, X⟩ + φ(M) + g(z) + ‖M − centre‖²/2σ + ‖z − rowCentre‖²/2σ
//
// subject to 𝒜X = z. The multiplier y of that has the proximal term ‖y − dualCentre‖²/2ρ. The dual function is
// smooth, as M and z are proxes of affine functions of y, and Newton's method minimises its negative.
type subproblem struct {
	*operator
	frame                 spd.Point
	linear, centre        linalg.Mat
	spectral              Eigenvalues // σ·φ
	costs                 []cost
	units                 []float64 // of the rows
	rowCentre, dualCentre []float64
	sigma, rho            float64
}

// dualPoint is a multiplier with the primal point that answers it.
type dualPoint struct {
	y, gradient []float64
	z, slopes   []float64 // the rows' proxes, and their derivatives in y
	gaps        []float64 // z − 𝒜X
	proximal
	vectors, basis linalg.Mat // M's eigenvectors, and those times Fᵀ
	x              linalg.Mat
}

func (s *subproblem) at(t *par.Team, y []float64) *dualPoint {
	m := len(y)
	p := &dualPoint{y: y, gradient: t.Raw(m), z: t.Raw(m), slopes: t.Raw(m), gaps: t.Raw(m)}
	slope := s.adjoint(t, y, s.units)
	linalg.Combine(slope, 1, slope, 1, s.linear)
	target := s.frame.WhitenGradient(t, slope)
	linalg.Combine(target, 1, s.centre, -s.sigma, target)
	var targets []float64
	targets, p.vectors = linalg.Eigen(t, target)
	p.proximal, p.basis = s.spectral.prox(t, targets), linalg.Mul(t, p.vectors, s.frame.L.T())
	p.x = linalg.Recompose(t, p.values, p.basis)
	s.apply(t, p.gaps, p.x, s.units)
	for i := range y {
		p.z[i], p.slopes[i] = s.costs[i].prox(s.rowCentre[i], y[i], s.sigma)
		p.gaps[i] = p.z[i] - p.gaps[i]
		p.gradient[i] = p.gaps[i] + (y[i]-s.dualCentre[i])/s.rho
	}
	return p
}

// solve takes Newton steps from y, until the gradient is below what goal asks at that point.
// It returns the last point, and the number of steps, or -1 if they ran out.
func (s *subproblem) solve(t *par.Team, y []float64, goal func(p *dualPoint) float64) (p *dualPoint, steps int) {
	start := t.Raw(len(y))
	copy(start, y)
	p = s.at(t, start)
	spare, least, idle := p.clone(t), math.Inf(1), 0
	for ; ; steps++ {
		norm, wanted := math.Sqrt(kernel.Dot(p.gradient, p.gradient)), goal(p)
		if norm <= wanted {
			return p, steps
		}
		if idle++; norm < least/2 {
			least, idle = norm, 0
		}
		if steps == mostNewtonSteps || math.IsNaN(norm) || (idle >= stalledSteps && norm < nearlySolved) {
			return p, -1
		}
		mark := t.Mark()
		way, bend := s.direction(t, p, norm, max(min(loosestShare, math.Sqrt(norm)), wanted/norm/2))
		spare.assign(s.search(t, p, way, bend))
		t.Release(mark)
		p, spare = spare, p
	}
}

func (p *dualPoint) slices() []*[]float64 {
	return []*[]float64{
		&p.y, &p.gradient, &p.z, &p.slopes, &p.gaps, &p.targets, &p.values, &p.proximal.slopes, &p.pooled, &p.groups, &p.tied,
		&p.vectors.Data, &p.basis.Data, &p.x.Data,
	}
}

// clone returns a point of the same shape, in new memory.
func (p *dualPoint) clone(t *par.Team) *dualPoint {
	q := *p
	for _, s := range q.slices() {
		*s = t.Raw(len(*s))
	}
	return &q
}

func (p *dualPoint) assign(q *dualPoint) {
	from := q.slices()
	for i, s := range p.slices() {
		copy(*s, *from[i])
	}
}

// direction solves the Newton equations to a share of the gradient, by preconditioned conjugate
// gradients. bend is the curvature along the result of the dual's smooth part, all but the rows' proxes.
func (s *subproblem) direction(t *par.Team, p *dualPoint, norm, share float64) (way []float64, bend float64) {
	m, weights := len(p.y), p.differences(t)
	linalg.Scale(weights, s.sigma)
	way = t.Floats(m)
	own, inverse, rest, step, image := t.Raw(m), t.Raw(m), t.Raw(m), t.Floats(m), t.Raw(m)
	s.diagonal(t, inverse, p.basis, weights, s.units)
	loading := 1/s.rho + loadingShare*min(norm, 1)
	for i := range own {
		own[i] = p.slopes[i] + loading
		inverse[i], rest[i] = 1/(inverse[i]+own[i]), -p.gradient[i]
	}
	last := math.Inf(1)
	for range mostConjugateSteps {
		floats.MulTo(image, inverse, rest)
		product := kernel.Dot(image, rest)
		kernel.Combine(step, 1, image, product/last, step)
		s.curve(t, image, p, weights, step)
		for i, v := range step {
			image[i] += own[i] * v
		}
		length := product / kernel.Dot(step, image)
		if !(length > 0) {
			break
		}
		kernel.Combine(way, 1, way, length, step)
		kernel.Combine(rest, 1, rest, -length, image)
		if last = product; math.Sqrt(kernel.Dot(rest, rest)) <= share*norm {
			break
		}
	}
	bend = -kernel.Dot(way, p.gradient)
	for i, v := range way {
		bend -= (own[i] - 1/s.rho) * v * v
	}
	return way, max(bend, 0)
}

// curve sets dst to the change of −𝒜X for a change v of the multiplier.
func (s *subproblem) curve(t *par.Team, dst []float64, p *dualPoint, weights linalg.Mat, v []float64) {
	defer t.Release(t.Mark())
	change := linalg.Congruence(t, p.basis, s.adjoint(t, v, s.units))
	shared := t.Floats(s.d)
	for k, c := range p.tied {
		shared[int(p.groups[k])] += s.sigma * c * change.At(k, k)
	}
	floats.Mul(change.Data, weights.Data)
	for k, c := range p.tied {
		change.Set(k, k, change.At(k, k)+shared[int(p.groups[k])]*c)
	}
	s.apply(t, dst, linalg.Congruence(t, p.basis.T(), change), s.units)
}

// search returns a point along the way at which the dual's slope has flattened. Values are not compared, as
// they lose their digits first. The rows' part of the slope has kinks but is cheap, and the rest is smooth but costs an
// eigendecomposition. So each trial is the root of the former plus a line through what is known of the latter.
func (s *subproblem) search(t *par.Team, p *dualPoint, way []float64, bend float64) *dualPoint {
	rows := func(length float64) (slope float64) {
		for i, v := range way {
			z, _ := s.costs[i].prox(s.rowCentre[i], p.y[i]+length*v, s.sigma)
			slope += (z - p.z[i]) * v
		}
		t.Spend(cellFlops * float64(len(way)))
		return slope
	}
	first := kernel.Dot(p.gradient, way)
	low, high, anchor, smooth := 0.0, math.Inf(1), 0.0, first
	for trial := 0; ; trial++ {
		model := func(length float64) float64 { return smooth + bend*(length-anchor) + rows(length) }
		length := nextTrial(model, low, high, first)
		mark, y := t.Mark(), t.Raw(len(way))
		kernel.Combine(y, 1, p.y, length, way)
		next := s.at(t, y)
		slope := kernel.Dot(next.gradient, way)
		if math.Abs(slope) <= -flatShare*first || trial == mostTrials || !(first < 0) {
			return next
		}
		t.Release(mark)
		if slope < 0 {
			low = length
		} else {
			high = length
		}
		here := slope - rows(length)
		bend, anchor, smooth = max((here-smooth)/(length-anchor), 0), length, here
	}
}

// nextTrial returns about the root of a rising model of the slope, well within the bracket.
func nextTrial(model func(float64) float64, low, high, first float64) float64 {
	const margin, extension, closeShare = 0.05, 8, 0.05
	from, to := low+margin*(high-low), high-margin*(high-low)
	if math.IsInf(high, 1) {
		from, to = 2*low, max(extension*low, 1)
	}
	atFrom, atTo := model(from), model(to)
	switch {
	case atTo <= -closeShare*first:
		return to
	case !(atFrom < 0):
		return from
	}
	return root.Find(model, from, to, atFrom, atTo, -closeShare*first)
}
