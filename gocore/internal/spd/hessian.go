package spd

import (
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
)

// Hessian maps a symmetric V to ∑wᵢ·Uᵢᵀ(Kᵢ∘UᵢVUᵢᵀ)Uᵢ, which costs products alone. That is the Hessian of a weighted
// sum over the members of a batch, with the eigenvectors Uᵢ of their pencils and symmetric curvatures Kᵢ.
type Hessian struct {
	weights             []float64 // zero for the spare lanes of the last group
	Vectors, Curvatures Groups
}

// Groups holds linalg.Squares for each group of a batch.
type Groups struct {
	batch *Batch
	plane
}

// NewGroups returns squares of arbitrary content.
func NewGroups(t *par.Team, b *Batch) Groups {
	size := b.Dim * b.Dim * b.Width
	return Groups{b, plane{t.Raw(b.Groups() * size), size}}
}

// At returns those of group g, with no copy.
func (s Groups) At(g int) linalg.Squares { return s.batch.squares(s.group(g)) }

// NewHessian reserves one for a weight in each lane. The caller then fills each group that has a positive weight.
func NewHessian(t *par.Team, b *Batch, weights []float64) *Hessian {
	return &Hessian{weights, NewGroups(t, b), NewGroups(t, b)}
}

// SetRiemannian fills group g for ½∑wᵢ·δ²(X, Aᵢ), whitened by X, given the logarithms of the pencils.
func (h *Hessian) SetRiemannian(t *par.Team, g int, logs SpectrumGroup) {
	copy(h.Vectors.At(g).Data, logs.Vectors.Data)
	curvatures := h.Curvatures.At(g)
	d, width := curvatures.Dim, curvatures.Width
	least, most := logs.Range(t)
	values := t.Raw(d * width)
	for e, u := range logs.Values {
		lane := e & (width - 1)
		values[e] = u - (least[lane]+most[lane])/2 // centred, so that none overflows
	}
	kernel.Exp(values, values)
	for j := range d {
		row := curvatures.Data[j*d*width:][:(j+1)*width]
		others, otherValues := logs.Values[:len(row)], values[:len(row)]
		for lane := range width {
			u, value := logs.Values[j*width+lane], values[j*width+lane]
			for e := lane; e < len(row); e += width {
				row[e] = spectral.Curvature((u-others[e])/2, value, otherValues[e])
			}
		}
		t.Spend(100 * float64(len(row)))
	}
	curvatures.Mirror(t)
}

// Apply returns the product with a symmetric matrix.
func (h *Hessian) Apply(t *par.Team, v linalg.Mat) linalg.Mat {
	b := h.Vectors.batch
	sum := linalg.Raw(t, b.Dim, b.Dim)
	defer t.Release(t.Mark())
	directions, flops := linalg.SquaresOf(t, v, b.Width), float64(b.Width)*EigenFlops(b.Dim)/3
	t.Sum(sum.Data, b.Groups(), flops, func(t *par.Team, lo, hi int, part []float64) {
		for g := lo; g < hi; g++ {
			weights := h.weights[g*b.Width:][:b.Width]
			if slices.Max(weights) == 0 {
				continue
			}
			mark, vectors := t.Mark(), h.Vectors.At(g)
			rotated := CongruenceSquares(t, vectors, directions)
			kernel.Multiply(rotated.Data, rotated.Data, h.Curvatures.At(g).Data)
			linalg.LaneSum(part, CongruenceSquares(t, vectors.T(), rotated).Data, weights)
			t.Release(mark)
		}
	})
	return sum
}

// SplitScale returns the multiple of the identity in b, and the rest. The Riemannian Hessian keeps the identity,
// and that eigenvalue lies apart from the cluster of the others, so conjugate gradients do well to start there.
func SplitScale(t *par.Team, b linalg.Mat) (scale, rest linalg.Mat) {
	scale, rest = linalg.New(t, b.Rows, b.Rows), linalg.Clone(t, b)
	mean := linalg.Trace(b) / float64(b.Rows)
	linalg.AddDiagonal(scale, mean)
	linalg.AddDiagonal(rest, -mean)
	return scale, rest
}
