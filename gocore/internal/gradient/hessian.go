package gradient

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// hessian maps a symmetric V to ∑wᵢ·Uᵢᵀ(Kᵢ∘UᵢVUᵢᵀ)Uᵢ, for rotations Uᵢ and positive curvatures Kᵢ.
type hessian struct {
	weights             []float64 // filled up with zeros to whole groups
	vectors, curvatures []linalg.Squares
}

func (h *hessian) apply(t *par.Team, v linalg.Mat) linalg.Mat {
	d, width := v.Rows, h.vectors[0].Width
	sum, directions := linalg.Raw(t, d, d), linalg.SquaresOf(t, v, width)
	t.Sum(sum.Data, len(h.vectors), float64(width)*spd.EigenFlops(d)/3, func(t *par.Team, lo, hi int, part []float64) {
		for g := lo; g < hi; g++ {
			mark := t.Mark()
			rotated := spd.CongruenceSquares(t, h.vectors[g], directions)
			kernel.Multiply(rotated.Data, rotated.Data, h.curvatures[g].Data)
			linalg.LaneSum(part, spd.CongruenceSquares(t, h.vectors[g].T(), rotated).Data, h.weights[g*width:][:width])
			t.Release(mark)
		}
	})
	return sum
}

const (
	// leastTolerance is the relative misfit below which rounding decides.
	leastTolerance = 1e-14
	// maxConjugateSteps suffices for a condition number of 10⁴. Typical sets take under ten.
	maxConjugateSteps = 2000
)

// solve adds to x the matrix whose product is b, by conjugate gradients. diagonal holds a guess at what the
// Hessian multiplies each entry by. The relative misfit must meet the tolerance with and without that scaling.
func (h *hessian) solve(t *par.Team, x, b, diagonal linalg.Mat, tolerance float64) (solved bool) {
	d, size := b.Rows, linalg.Norm(b)
	if size == 0 {
		return true
	}
	tolerance = max(tolerance, leastTolerance)
	rest, direction, guess := linalg.Clone(t, b), linalg.New(t, d, d), linalg.Raw(t, d, d)
	for e := range rest.Data {
		rest.Data[e] /= size // so that no square overflows
	}
	var first, before float64
	for step := range maxConjugateSteps {
		kernel.Divide(guess.Data, rest.Data, diagonal.Data)
		squares := linalg.Dot(rest, guess)
		if !isFinite(squares) {
			return false
		}
		if step == 0 {
			first, before = squares, squares
		} else if squares == 0 || (squares/first <= tolerance*tolerance && linalg.Norm(rest) <= tolerance) {
			return true
		}
		linalg.Combine(direction, 1, guess, squares/before, direction)
		mark := t.Mark()
		product := h.apply(t, direction)
		length := squares / linalg.Dot(direction, product)
		linalg.Combine(x, 1, x, length*size, direction)
		linalg.Combine(rest, 1, rest, -length, product)
		t.Release(mark)
		before = squares
	}
	return false
}
