package procrustes

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// flatShare of the largest curvature is added to each, as the guess is poor for planes of nearly equal variances.
const flatShare = 1e-2

type metric struct {
	// gap returns the squared distance of z from a target, and half its gradient in z, times z.
	gap func(t *par.Team, target spd.Point, z linalg.Mat) (square float64, pull linalg.Mat)
	// relative says that a change of an entry counts relative to the variances.
	relative bool
}

var metrics = map[string]metric{"euclid": {euclidGap, false}, "riemann": {riemannGap, true}}

func euclidGap(t *par.Team, target spd.Point, z linalg.Mat) (float64, linalg.Mat) {
	difference := linalg.Sum(t, 1, z, -1, target.X)
	return linalg.Dot(difference, difference), linalg.Mul(t, difference, z)
}

func riemannGap(t *par.Team, target spd.Point, z linalg.Mat) (float64, linalg.Mat) {
	point, ok := spd.NewPoint(t, z)
	if !ok {
		return math.NaN(), z
	}
	pencil := spd.NewPencil(t, target, point)
	return kernel.Dot(pencil.Logs, pencil.Logs), linalg.Mul(t, pencil.Gradient(t, pencil.Logs), z)
}

// iterate is a rotation with its loss, and the gradient in the skew Ω of a step Q ← (I + Ω)·Q.
type iterate struct {
	q, gradient linalg.Mat
	loss        float64
}

func newIterate(t *par.Team, d int) *iterate {
	return &iterate{q: linalg.Raw(t, d, d), gradient: linalg.Raw(t, d, d)}
}

// evaluate sets an iterate to m with its rows made orthonormal, and reports whether its loss is finite.
func (p *problem) evaluate(t *par.Team, at *iterate, m linalg.Mat) bool {
	defer t.Release(t.Mark())
	overlaps, ok := spd.NewPoint(t, linalg.SymMul(t, m, m.T()))
	if !ok {
		return false
	}
	linalg.Gemm(t, at.q, 1, overlaps.W, m, 0)
	pulls := linalg.New(t, m.Rows, m.Rows)
	at.loss = 0
	for k, source := range p.sources {
		mark := t.Mark()
		square, pull := p.gap(t, p.targets[k], linalg.Congruence(t, at.q, source))
		at.loss += p.weights[k] * square
		linalg.Combine(pulls, 1, pulls, 2*p.weights[k], pull)
		t.Release(mark)
	}
	linalg.Copy(t, at.gradient, pulls.T())
	linalg.Combine(at.gradient, 1, pulls, -1, at.gradient)
	return linalg.IsFinite(at.loss)
}

// guessCompliances returns the reciprocals of the Hessian's diagonal, as it would be if the sources met their targets.
// Turning the plane (i, j) changes T by about (Tᵢᵢ − Tⱼⱼ)² and the rest of rows i and j, in squares, twice over.
func (p *problem) guessCompliances(t *par.Team) []float64 {
	bends := linalg.New(t, p.basis.Rows, p.basis.Rows)
	for k, target := range p.targets {
		variances, squares := linalg.Diagonal(t, target.X), linalg.ColumnSquares(t, target.X)
		linalg.MapSymmetric(t, bends, func(sum float64, i, j int) float64 {
			// The least bend stands for rounding, and gives a multiple of the identity a scale.
			product := variances[i] * variances[j]
			bend := max(squares[i]+squares[j]-2*product, linalg.Epsilon*product)
			if p.relative {
				bend /= product
			}
			return sum + 2*p.weights[k]*bend
		})
	}
	floor := flatShare * linalg.MaxAbs(bends)
	linalg.MapSymmetric(t, bends, func(bend float64, _, _ int) float64 { return 1 / (bend + floor) })
	return bends.Data
}
