// Package procrustes finds an orthogonal Q that takes SPD matrices Sₖ near their targets Tₖ: a local minimiser of
//
//	∑wₖ·δ²(Q·Sₖ·Qᵀ, Tₖ).
//
// It works in the basis of the first target's eigenvectors. There the Hessian is nearly diagonal.
// Neighbouring minima differ mostly by a reflection along an eigenvector of a target, and it tries a few of those.
package procrustes

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// reflections is how many neighbouring minima are tried.
	reflections = 3
	// roughTol is the residual at which minima are compared, and leastGain the share of the loss that another must save.
	roughTol, leastGain = 5e-3, 1e-3
)

// problem holds the targets in the basis.
type problem struct {
	metric
	basis       linalg.Mat
	normals     linalg.Mat // the eigenvectors of all targets
	sources     []linalg.Mat
	targets     []spd.Point
	weights     []float64
	compliances []float64 // the reciprocals of a guess at the Hessian's diagonal
}

// Solve returns Q for two stacks of one valid shape, and weights that sum to 1. The settings must have
// passed solve.Checked. The report is that of the last descent.
func Solve(t *par.Team, sources, targets spd.Stack, weights []float64, name string, start linalg.Mat, s *solve.Settings) (solve.Result, error) {
	p := &problem{metric: metrics[name], weights: weights}
	if p.gap == nil {
		return solve.Result{}, fault.New(fault.Input, "metric", `is %q; give "euclid" or "riemann"`, name)
	}
	if err := p.load(t, sources, targets); err != nil {
		return solve.Result{}, err
	}
	best, other := newIterate(t, sources.Dim), newIterate(t, sources.Dim)
	if !p.evaluate(t, best, linalg.Mul(t, p.basis, start)) {
		return solve.Result{}, fault.New(fault.Input, "start", "is singular or not finite; give an orthogonal matrix")
	}
	rough := &solve.Settings{Tol: max(s.Tol, roughTol), MaxIter: s.MaxIter}
	if _, err := p.descend(t, best, rough); err != nil {
		return solve.Result{}, err
	}
	var tried []int
	for range min(reflections, p.normals.Rows) {
		costs := p.reflectionCosts(t, best.q)
		for _, i := range tried {
			costs[i] = math.Inf(1)
		}
		cheapest := floats.MinIdx(costs)
		tried = append(tried, cheapest)
		normal, reflected := linalg.RowVector(p.normals.Row(cheapest)), linalg.Clone(t, best.q)
		linalg.Gemm(t, reflected, -2, normal.T(), linalg.Mul(t, normal, best.q), 1)
		if !p.evaluate(t, other, reflected) {
			continue
		}
		if _, err := p.descend(t, other, rough); err != nil {
			return solve.Result{}, err
		}
		if other.loss < (1-leastGain)*best.loss {
			best, other = other, best
		}
	}
	info, err := p.descend(t, best, s)
	return solve.Result{X: p.rotation(t, best), Info: info}, err
}

// rotation returns an iterate's Q in the caller's basis.
func (p *problem) rotation(t *par.Team, at *iterate) linalg.Mat {
	return linalg.Mul(t, p.basis.T(), at.q)
}

// load checks the matrices, and brings the targets into the basis.
func (p *problem) load(t *par.Team, sources, targets spd.Stack) error {
	d := sources.Dim
	p.normals = linalg.Raw(t, sources.Count*d, d)
	for k := range sources.Count {
		source, err := spd.Definite(t, "sources", sources, k)
		if err != nil {
			return err
		}
		given, err := spd.Definite(t, "targets", targets, k)
		if err != nil {
			return err
		}
		if k == 0 {
			_, p.basis = linalg.Eigen(t, given.X)
		}
		target, ok := spd.NewPoint(t, linalg.Congruence(t, p.basis, given.X))
		if !ok {
			return spd.Blame(fault.NotPositiveDefinite, "targets", targets, k, "is singular once it is rotated; give the channels one unit")
		}
		_, vectors := linalg.Eigen(t, target.X)
		linalg.Copy(t, p.normals.Slice(k*d, (k+1)*d, 0, d), vectors)
		p.sources, p.targets = append(p.sources, source.X), append(p.targets, target)
	}
	p.compliances = p.guessCompliances(t)
	return nil
}

// reflectionCosts returns an eighth of what the reflection along each normal v adds to the Euclidean loss.
// For Z = Q·S·Qᵀ that is vᵀZTv − vᵀZv·vᵀTv.
func (p *problem) reflectionCosts(t *par.Team, q linalg.Mat) []float64 {
	costs := t.Floats(p.normals.Rows)
	for k, target := range p.targets {
		mark := t.Mark()
		ofSource, ofTarget := linalg.Mul(t, p.normals, linalg.Congruence(t, q, p.sources[k])), linalg.Mul(t, p.normals, target.X)
		for i := range costs {
			v, zv, tv := p.normals.Row(i), ofSource.Row(i), ofTarget.Row(i)
			costs[i] += p.weights[k] * (kernel.Dot(zv, tv) - kernel.Dot(v, zv)*kernel.Dot(v, tv))
		}
		t.Release(mark)
	}
	return costs
}
