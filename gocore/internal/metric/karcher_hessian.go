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
	// With the eigenvalues λ, h·coth h is h·(λⱼ+λₖ)/(λⱼ−λₖ). Scaling them to at most 1 averts overflow.
	_, most := logs.Range(t)
	values := t.Raw(d * width)
	for e, u := range logs.Values {
		values[e] = u - most[e&(width-1)]
	}
	kernel.Exp(values, values)
	for j := range d {
		row := out[j*d*width:][:(j+1)*width]
		others, otherValues := logs.Values[:len(row)], values[:len(row)]
		for lane := range width {
			u, value := logs.Values[j*width+lane], values[j*width+lane]
			for e := lane; e < len(row); e += width {
				row[e] = curvature((u-others[e])/2, value, otherValues[e])
			}
		}
		t.Spend(100 * float64(len(row)))
	}
	if width == 1 {
		linalg.Mirror(t, linalg.View(out, d, d, d))
	} else {
		kernel.LaneMirror(out, d)
	}
}

// curvature returns h·coth h for two eigenvalues whose ratio is exp 2h, to about ten digits.
func curvature(h, x, y float64) float64 {
	const seriesSquares, leastValue = 1e-6, 1e-290
	switch {
	case h*h < seriesSquares:
		return 1 + h*h/3
	case x+y < leastValue:
		return h / math.Tanh(h)
	}
	return h * (x + y) / (x - y)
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
	x, rest = linalg.New(t, b.Rows, b.Rows), linalg.Clone(t, b)
	defer t.Release(t.Mark())
	// The identity is an eigenvector with the eigenvalue 1, apart from the cluster of the others.
	scale := linalg.Trace(b) / float64(b.Rows)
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
	return x, rest
}
