package metric

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// KarcherHessian is that of ½∑wᵢ·δ²(X, Aᵢ), whitened by X. With the members' eigenvectors Uᵢ and their
// curvatures Kᵢ[j,k] = h·coth h, it maps V to ∑wᵢ·Uᵢᵀ(Kᵢ∘UᵢVUᵢᵀ)Uᵢ, which costs products alone.
type KarcherHessian struct {
	sample              *Sample
	vectors, curvatures []float64 // the Data of Squares, group after group
}

// NewKarcherHessian reserves one for a sample. Each group of positive weight then needs Keep.
func NewKarcherHessian(t *par.Team, s *Sample) *KarcherHessian {
	size := s.Groups() * s.Width * s.Dim * s.Dim
	return &KarcherHessian{s, t.Raw(size), t.Raw(size)}
}

func (h *KarcherHessian) group(all []float64, g int) linalg.Squares {
	s := h.sample
	size := s.Width * s.Dim * s.Dim
	return linalg.Squares{Data: all[g*size:][:size], Dim: s.Dim, Width: s.Width}
}

// Keep takes the logarithms of the pencils of group g.
func (h *KarcherHessian) Keep(t *par.Team, g int, logs spd.SpectrumGroup) {
	copy(h.group(h.vectors, g).Data, logs.Vectors.Data)
	d, width, out := h.sample.Dim, h.sample.Width, h.group(h.curvatures, g).Data
	// With the eigenvalues λ, τ = tanh h is (λⱼ−λₖ)/(λⱼ+λₖ). Then (hτ+δ)/(τ²+δ) is h/τ to δ/3, also at h = 0.
	const delta = 1e-10
	least, most := logs.Range(t)
	values, deltas := t.Raw(d*width), t.Raw(d*width)
	for e, u := range logs.Values {
		lane := e & (width - 1)
		values[e], deltas[e] = u-(least[lane]+most[lane])/2, delta // centred, so that none overflows
	}
	kernel.Exp(values, values)
	halves, tangents := t.Raw(d*width), t.Raw(d*width)
	for j := range d {
		row := out[j*d*width:][:(j+1)*width]
		halves, tangents := halves[:len(row)], tangents[:len(row)]
		repeat(row, values[j*width:][:width])
		kernel.Combine(tangents, 1, row, -1, values)
		kernel.Combine(row, 1, row, 1, values)
		kernel.Divide(tangents, tangents, row)
		repeat(halves, logs.Values[j*width:][:width])
		kernel.Combine(halves, 0.5, halves, -0.5, logs.Values)
		kernel.Multiply(halves, halves, tangents)
		kernel.Multiply(tangents, tangents, tangents)
		kernel.Combine(halves, 1, halves, 1, deltas)
		kernel.Combine(tangents, 1, tangents, 1, deltas)
		kernel.Divide(row, halves, tangents)
		t.Spend(100 * float64(len(row)))
	}
	if width == 1 {
		linalg.Mirror(t, linalg.View(out, d, d, d))
	} else {
		kernel.LaneMirror(out, d)
	}
}

// repeat fills dst with copies of a pattern.
func repeat(dst, pattern []float64) {
	for filled := copy(dst, pattern); filled < len(dst); {
		filled += copy(dst[filled:], dst[:filled])
	}
}

// Apply returns the product with a symmetric matrix.
func (h *KarcherHessian) Apply(t *par.Team, v linalg.Mat) linalg.Mat {
	s := h.sample
	sum := linalg.New(t, s.Dim, s.Dim)
	defer t.Release(t.Mark())
	directions := linalg.SquaresOf(t, v, s.Width)
	sumGroups(t, s, &sum, spd.EigenFlops(s.Dim)/3, func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		g := m.Indices[0] / m.Width
		vectors := h.group(h.vectors, g)
		rotated := spd.CongruenceSquares(t, vectors, directions)
		kernel.Multiply(rotated.Data, rotated.Data, h.group(h.curvatures, g).Data)
		linalg.LaneSum(part.Data, spd.CongruenceSquares(t, vectors.T(), rotated).Data, weights)
	})
	return sum
}

// maxConjugateSteps is far more than the Hessian needs, whose condition number is at most that of the logarithms' range.
const maxConjugateSteps = 60

// Solve returns an x whose product with the Hessian misses the symmetric b by at most a
// tolerance, by conjugate gradients, and what that product lacks.
func (h *KarcherHessian) Solve(t *par.Team, b linalg.Mat, tolerance float64) (x, rest linalg.Mat) {
	return h.solveUntil(t, b, func(misfit, _ float64) bool { return misfit <= tolerance })
}

// solveUntil is Solve with a test of the misfit's norm, and of the share of it that the last product left.
func (h *KarcherHessian) solveUntil(t *par.Team, b linalg.Mat, done func(misfit, gain float64) bool) (x, rest linalg.Mat) {
	x, rest = linalg.New(t, b.Rows, b.Rows), linalg.Clone(t, b)
	defer t.Release(t.Mark())
	// The identity is an eigenvector with the eigenvalue 1, apart from the cluster of the others.
	scale := linalg.Trace(b) / float64(b.Rows)
	linalg.AddDiagonal(x, scale)
	linalg.AddDiagonal(rest, -scale)
	direction, squares := linalg.Clone(t, rest), linalg.Dot(rest, rest)
	for k, before := 0, squares; k < maxConjugateSteps && squares > 0 && !done(math.Sqrt(squares), math.Sqrt(squares/before)); k++ {
		mark := t.Mark()
		product := h.Apply(t, direction)
		length := squares / linalg.Dot(direction, product)
		linalg.Combine(x, 1, x, length, direction)
		linalg.Combine(rest, 1, rest, -length, product)
		before, squares = squares, linalg.Dot(rest, rest)
		linalg.Combine(direction, 1, rest, squares/before, direction)
		t.Release(mark)
	}
	return x, rest
}
