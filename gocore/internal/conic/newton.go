package conic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	mostNewtonSteps = 40
	// stalledSteps without a smaller residual end a subproblem that is nearly solved, as rounding has taken over.
	stalledSteps, nearlySolved = 3, 1e-7
	mostConjugateSteps         = 300
	// The Newton equations are solved to a share of the residual that is at most this.
	loosestShare = 0.1
	// They are solved again, at most mostPasses times, while the multipliers that
	// would leave their intervals hold more than crossingShare of the step.
	mostPasses, crossingShare = 4, 0.01
	// A step is multiplied by backtrack until it is accepted.
	backtrack, mostTrials = 0.4, 25
	// A gain below this share of the dual's terms is lost in their rounding.
	visibleGain = 1e-12
	// The Hessian's diagonal is raised by a share, which bounds the step where rows are redundant. That share is
	// the damping times the residual. The damping changes by dampingRatio after each step, by whether that was cut.
	firstDamping, leastDamping, mostDamping, dampingRatio = 0.1, 1e-3, 1e3, 4
)

// subproblem is the problem with proximal terms, in units that make all of it about 1. With X = F·M·Fᵀ, it minimises
//
//	⟨linear, X⟩ + φ(M) + ‖M − centre‖²/2σ + g(z)
//
// subject to 𝒜X = z. The multiplier y of that has the proximal term ‖y − dualCentre‖²/2ρ. The negative of the dual
// function is a smooth one, as M is a prox, plus the conjugate of g. Projected Newton steps minimise it.
type subproblem struct {
	*operator
	frame          spd.Point
	linear, centre linalg.Mat
	spectral       Eigenvalues // σ·φ
	costs          []cost
	units          []float64 // of the rows
	dualCentre     []float64
	sigma, rho     float64
	damping        float64
}

// dualPoint is a multiplier with the primal point that answers it.
type dualPoint struct {
	y           []float64
	rows        []float64 // 𝒜X, with the offsets
	value, size float64   // of the negative dual function, and of its terms
	residual    float64   // how far y is from a subgradient of g
	proximal
	vectors, basis linalg.Mat // M's eigenvectors, and those times Fᵀ
	x              linalg.Mat
}

// pulled returns a row's value less the pull of the proximal term. At the solution it is z.
func (s *subproblem) pulled(p *dualPoint, i int) float64 {
	return p.rows[i] - (p.y[i]-s.dualCentre[i])/s.rho
}

func (s *subproblem) at(t *par.Team, y []float64) *dualPoint {
	p := &dualPoint{y: y, rows: t.Raw(len(y))}
	slope := s.adjoint(t, y)
	linalg.Combine(slope, 1, slope, 1, s.linear)
	target := s.frame.WhitenGradient(t, slope)
	linalg.Combine(target, 1, s.centre, -s.sigma, target)
	var targets []float64
	targets, p.vectors = linalg.Eigen(t, target)
	p.proximal, p.basis = s.spectral.prox(t, targets), linalg.Mul(t, p.vectors, s.frame.L.T())
	p.x = linalg.Recompose(t, p.values, p.basis)
	s.apply(t, p.rows, p.x)
	add := func(term float64) { p.value, p.size = p.value+term, p.size+math.Abs(term) }
	for k, x := range p.values {
		add(x * (targets[k] - x/2) / s.sigma)
		add(-s.spectral.term(k, x) / s.sigma)
	}
	p.size += max(-targets[0], targets[s.d-1]) * p.values[s.d-1] / s.sigma // the eigensolver's error
	for i, v := range y {
		p.rows[i] += s.costs[i].offset
		pulled, move := s.pulled(p, i), v-s.dualCentre[i]
		z, _ := s.costs[i].prox(pulled, v, 1)
		p.residual += (z - pulled) * (z - pulled)
		add(s.costs[i].conjugate(v) - v*s.costs[i].offset + move*move/s.rho/2)
	}
	p.residual = math.Sqrt(p.residual)
	t.Spend(4 * cellFlops * float64(len(y)))
	return p
}

// solve takes Newton steps from the dual centre, until the residual is below what goal asks at that point.
// It returns the last point, and the number of steps, or -1 if it fell short.
func (s *subproblem) solve(t *par.Team, goal func(p *dualPoint) float64) (p *dualPoint, steps int) {
	start := t.Raw(len(s.dualCentre))
	for i, y := range s.dualCentre {
		start[i] = s.costs[i].admitted(y)
	}
	p = s.at(t, start)
	least, idle := math.Inf(1), 0
	for ; ; steps++ {
		wanted := goal(p)
		if p.residual <= wanted {
			return p, steps
		}
		idle++
		if p.residual < least/2 {
			least, idle = p.residual, 0
		}
		if steps == mostNewtonSteps || math.IsNaN(p.residual) || (idle >= stalledSteps && p.residual < nearlySolved) {
			return p, -1
		}
		mark := t.Mark()
		next := s.search(t, p, s.direction(t, p, max(min(loosestShare, math.Sqrt(p.residual)), wanted/p.residual/2)))
		if next == nil {
			return p, -1
		}
		p.assign(next)
		t.Release(mark)
	}
}

func (p *dualPoint) assign(q *dualPoint) {
	slices := func(p *dualPoint) [][]float64 {
		return [][]float64{p.y, p.rows, p.targets, p.values, p.slopes, p.pooled, p.groups, p.tied, p.vectors.Data, p.basis.Data, p.x.Data}
	}
	from := slices(q)
	for i, dst := range slices(p) {
		copy(dst, from[i])
	}
	p.value, p.size, p.residual = q.value, q.size, q.residual
}

// step is a direction for the multipliers, along which each stays within an interval.
type step struct {
	way, low, high []float64
	gradient       []float64 // of the dual function, on the piece of the conjugate that each moves on
}

// direction returns the Newton step. A step in each multiplier alone finds the piece of g that its row lies on. Where
// that is straight, it fixes the multiplier. Where it is a corner, it fixes the row, and the multiplier has an interval.
func (s *subproblem) direction(t *par.Team, p *dualPoint, share float64) step {
	m, weights := len(p.y), p.differences(t)
	linalg.Scale(weights, s.sigma)
	diagonal, own := t.Raw(m), t.Raw(m)
	s.diagonal(t, diagonal, p.basis, weights)
	next := step{t.Floats(m), t.Raw(m), t.Raw(m), t.Raw(m)}
	free, loading := make([]int, 0, m), s.damping*min(p.residual, 1)
	for i, y := range p.y {
		c, pulled := &s.costs[i], s.pulled(p, i)
		own[i] = 1/s.rho + loading*max(diagonal[i], flatDiagonal)
		diagonal[i] += own[i]
		z, slope := c.prox(pulled, y, diagonal[i])
		next.low[i], next.high[i] = c.subgradients(z)
		next.gradient[i] = z - pulled
		switch {
		case slope > 0 && c.curvature > 0:
			next.gradient[i] *= 1 + 1/(c.curvature*diagonal[i])
			next.low[i], next.high[i] = math.Inf(-1), math.Inf(1)
			own[i], diagonal[i] = own[i]+1/c.curvature, diagonal[i]+1/c.curvature
			free = append(free, i)
		case y >= next.low[i] && y <= next.high[i] && slope == 0:
			free = append(free, i)
		default:
			end := min(max(y-next.gradient[i]/diagonal[i], next.low[i]), next.high[i])
			next.way[i], next.low[i], next.high[i] = end-y, min(y, end), max(y, end)
		}
	}
	var plain []float64
	for pass := range mostPasses {
		s.solveFree(t, p, weights, free, next, diagonal, own, share)
		if pass == 0 {
			plain = linalg.CloneVector(t, next.way)
		}
		kept, crossing, whole := free[:0], 0.0, 0.0
		for _, i := range free {
			inside := min(max(p.y[i]+next.way[i], next.low[i]), next.high[i])
			whole += diagonal[i] * next.way[i] * next.way[i]
			if beyond := p.y[i] + next.way[i] - inside; beyond != 0 {
				crossing, next.way[i] = crossing+diagonal[i]*beyond*beyond, inside-p.y[i]
			} else {
				kept = append(kept, i)
			}
		}
		free = kept
		if crossing <= crossingShare*whole || len(free) == 0 {
			break
		}
	}
	if !(kernel.Dot(next.way, next.gradient) < 0) { // the first pass always leads down, if the step is short
		next.way = plain
	}
	return next
}

// flatDiagonal stands in for a row's own curvature where the cone's boundary leaves it none.
const flatDiagonal = 1e-3

// solveFree improves the free entries of a step, until the Newton equations hold to a share of the residual.
func (s *subproblem) solveFree(t *par.Team, p *dualPoint, weights linalg.Mat, free []int, next step, diagonal, own []float64, share float64) {
	defer t.Release(t.Mark())
	n, part := len(free), s.subset(t, free)
	gathered := func(all []float64) []float64 { return data.Gather(t.Raw(n), all, free) }
	way, rest, pivots, loads := gathered(next.way), gathered(next.gradient), gathered(diagonal), gathered(own)
	image := t.Floats(n)
	if floats.Norm(next.way, 1) > 0 {
		part.apply(t, image, p.change(t, s.adjoint(t, next.way), weights, s.sigma))
	}
	for k := range rest {
		rest[k] = -rest[k] - image[k] - loads[k]*way[k]
	}
	linalg.System{
		Apply: func(t *par.Team, v linalg.Mat) linalg.Mat {
			part.apply(t, image, p.change(t, part.adjoint(t, v.Data), weights, s.sigma))
			for k, entry := range v.Data {
				image[k] += loads[k] * entry
			}
			return linalg.RowVector(image)
		},
		Diagonal: pivots, MaxSteps: mostConjugateSteps,
		Done: linalg.Within(share * min(p.residual, floats.Norm(rest, 2)/loosestShare/2)),
	}.Solve(t, linalg.RowVector(way), linalg.RowVector(rest))
	for k, i := range free {
		next.way[i] = way[k]
	}
}

// change returns that of −X for a change of the linear term.
func (p *dualPoint) change(t *par.Team, linear, weights linalg.Mat, sigma float64) linalg.Mat {
	rotated, shared := linalg.Congruence(t, p.basis, linear), t.Floats(len(p.tied))
	for k, c := range p.tied {
		shared[int(p.groups[k])] += sigma * c * rotated.At(k, k)
	}
	kernel.Multiply(rotated.Data, rotated.Data, weights.Data)
	for k, c := range p.tied {
		rotated.Set(k, k, rotated.At(k, k)+shared[int(p.groups[k])]*c)
	}
	return linalg.Congruence(t, p.basis.T(), rotated)
}

// search backtracks along a step, and returns nil if that fails.
func (s *subproblem) search(t *par.Team, p *dualPoint, way step) *dualPoint {
	length := 1.0
	for trial := range mostTrials {
		mark, y, slope := t.Mark(), t.Raw(len(p.y)), 0.0
		for i, from := range p.y {
			y[i] = min(max(from+length*way.way[i], way.low[i]), way.high[i])
			slope += (y[i] - from) * way.gradient[i]
		}
		next, noise := s.at(t, y), visibleGain*p.size
		if (solve.Trial{Rise: next.value - p.value, Noise: noise, Slope: min(slope, 0), Left: next.residual, Allowed: p.residual}).Accepted() {
			if trial == 0 {
				s.damping = max(s.damping/dampingRatio, leastDamping)
			} else {
				s.damping = min(s.damping*dampingRatio, mostDamping)
			}
			return next
		}
		t.Release(mark)
		length *= backtrack
		if math.Abs(slope) < noise && trial >= stalledSteps {
			break
		}
	}
	return nil
}
