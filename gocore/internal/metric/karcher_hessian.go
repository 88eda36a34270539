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
	halves, decays := t.Raw(d*width), t.Raw(d*width)
	for j := range d {
		// With e = exp(−2|h|), h·coth h is |h|·(1+e)/(1−e). Raising |h| a little spares the case 0/0.
		const leastHalf = 1e-5
		own, halves, decays := logs.Values[j*width:][:width], halves[:(j+1)*width], decays[:(j+1)*width]
		for e, u := range logs.Values[:len(halves)] {
			gap := u - own[e&(width-1)]
			halves[e] = gap*gap/4 + leastHalf*leastHalf
		}
		kernel.Sqrt(halves, halves)
		kernel.Combine(decays, -2, halves, 0, halves)
		kernel.Exp(decays, decays)
		row := out[j*d*width:][:len(halves)]
		for e, decay := range decays {
			row[e] = halves[e] * (1 + decay) / (1 - decay)
		}
		kernel.CopyRows(out[j*width:], row, j, width, d*width, width)
		t.Spend(200 * float64(len(row)))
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
// tolerance, by conjugate gradients, and the norm of that misfit.
func (h *KarcherHessian) Solve(t *par.Team, b linalg.Mat, tolerance float64) (x linalg.Mat, misfit float64) {
	x = linalg.New(t, b.Rows, b.Rows)
	defer t.Release(t.Mark())
	// The identity is an eigenvector with the eigenvalue 1, apart from the cluster of the others.
	scale, rest := linalg.Trace(b)/float64(b.Rows), linalg.Clone(t, b)
	linalg.AddDiagonal(x, scale)
	linalg.AddDiagonal(rest, -scale)
	direction, squares := linalg.Clone(t, rest), linalg.Dot(rest, rest)
	for k := 0; k < maxConjugateSteps && squares > tolerance*tolerance; k++ {
		mark := t.Mark()
		product := h.Apply(t, direction)
		length, before := squares/linalg.Dot(direction, product), squares
		linalg.Combine(x, 1, x, length, direction)
		linalg.Combine(rest, 1, rest, -length, product)
		squares = linalg.Dot(rest, rest)
		linalg.Combine(direction, 1, rest, squares/before, direction)
		t.Release(mark)
	}
	return x, math.Sqrt(squares)
}
