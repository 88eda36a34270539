package linalg

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// MaxWidth is the most matrices that a group holds.
const MaxWidth = kernel.Lanes

const (
	// maxLaneDim is the largest order to interleave. Beyond it a group outgrows the level-2 cache.
	maxLaneDim = 160
	// maxFastLaneDim is the largest order at which a full group is faster, unless it is packed already.
	maxFastLaneDim = 112
)

// laneBreakEven returns the order at which a group of eight costs as much as one matrix
// by itself. The ratio of the two costs grows about in proportion to the order.
func laneBreakEven() int {
	if kernel.Width() == MaxWidth {
		return 18
	}
	return 14 // an entry of a group takes several vectors
}

func groupsOf(count int) int { return (count + MaxWidth - 1) / MaxWidth }

// Group holds Layout.Width symmetric or lower triangular matrices, one in each
// lane. Only its Layout knows where the entries are.
type Group struct {
	Entries []float64
	// Roots and Inverses hold the diagonal of a Cholesky factor and its reciprocals:
	// row i of a lane is at i*Width+lane.
	Roots, Inverses []float64
}

// Layout runs one algorithm on groups of matrices of one order. Small matrices
// are interleaved, a matrix in each vector lane; a large one is a group by itself.
// The layouts agree up to rounding, and no lane's result depends on another's.
//
// Per-lane results go to slices of Width numbers. A flat matrix is one lane's
// entries: Size()/Width() numbers, which can be summed as vectors.
type Layout interface {
	Width() int
	// Size is the length of a group's Entries, and Pivots that of its Roots.
	Size() int
	Pivots() int

	// Load fills g with (A+Aᵀ)/2 for count matrices that lie back to back in src, and
	// other lanes with the identity. skew gets ∑ (a[i,j]−a[j,i])²/|a[i,i]·a[j,j]| over j < i.
	Load(t *par.Team, g Group, skew, src []float64, count, stride int)
	// Lower returns the lower triangle of one lane, with zeros above.
	Lower(t *par.Team, g Group, lane int) Mat
	// Squares returns a copy of a group's Entries in full: for the shape Lower with zeros
	// above the diagonal, and for General with the mirror image.
	Squares(t *par.Team, entries []float64, shape Shape) Squares
	// Flatten returns a symmetric matrix as a flat one, and Unflatten reverses that.
	Flatten(t *par.Team, m Mat) []float64
	Unflatten(t *par.Team, flat []float64) Mat
	// Reduce adds the weighted sum of g's lanes to a flat matrix.
	Reduce(flat []float64, g Group, weights []float64)

	// Factor sets dst to the Cholesky factors of (a+b)/2. A lane that fails gets
	// NaN or infinity among its Inverses, and in all that is computed from it.
	Factor(t *par.Team, dst, a, b Group)
	// FactorFlat is Factor with one flat matrix a for all lanes, which spares the cache a group.
	FactorFlat(t *par.Team, dst Group, a []float64, b Group)
	// Invert replaces the factors from Factor by their inverses; Roots and Inverses stay.
	Invert(t *par.Team, g Group)
	// Gram replaces lower triangles W by the symmetric WᵀW.
	Gram(t *par.Team, g Group)
	// Multiply sets dst, which is neither x nor y, to the products of lower triangles x·y.
	Multiply(t *par.Team, dst, x, y Group)
	// Condition returns ∑ a[j,j]·(WᵀW)[j,j]. For W = chol(a)⁻¹ it is ScaledCondition.
	Condition(t *par.Team, out []float64, a, w Group)
	// Screen is Invert and Condition for a caller that needs no inverse; it may overwrite the Entries
	// of factors. A value far below limit may be an estimate, seldom off by a factor of 3.
	Screen(t *par.Team, out []float64, a, factors Group, limit float64)
	// Ratio returns det M/√(det A·det B) from the Roots of M and the Inverses of A and B.
	Ratio(out []float64, m, a, b Group)
}

// ChooseLayout returns the faster layout for count matrices of order d. Groups that
// meet in one operation must share a layout: choose it once, for the longer stack.
func ChooseLayout(d, count int) Layout {
	if d > maxFastLaneDim || groupsOf(count)*d > count*laneBreakEven() {
		return single{d}
	}
	return LayoutFor(d)
}

// ChooseVectorLayout is ChooseLayout for work that includes the eigenvectors of each matrix.
func ChooseVectorLayout(d, count int) Layout {
	if !vectorsPayInLanes(d, count) {
		return single{d}
	}
	return LayoutFor(d)
}

// LayoutFor returns the layout for a long stack of matrices of order d. As it depends on
// the order alone, it also suits memory that outlives a job, such as a chunk's cache.
func LayoutFor(d int) Layout {
	if d <= maxLaneDim {
		return laneLayouts[d][kernel.LaneOrder(d)-d]
	}
	return single{d}
}

// laneLayouts has the layout of each order and padding, as making a Layout allocates.
var laneLayouts = func() (all [maxLaneDim + 1][4]Layout) {
	for d := range all {
		for padding := range all[d] {
			all[d][padding] = lanes{d: d, n: d + padding}
		}
	}
	return all
}()

// GroupFloats is the memory of one group.
func GroupFloats(l Layout) int { return l.Size() + 2*l.Pivots() }

// GroupIn returns the group that fills data, whose Entries have the given length.
func GroupIn(data []float64, entries int) Group {
	middle := (entries + len(data)) / 2
	return Group{data[:entries], data[entries:middle], data[middle:]}
}

// NewGroup returns a group of arbitrary content.
func NewGroup(t *par.Team, l Layout) Group { return GroupIn(t.Raw(GroupFloats(l)), l.Size()) }

// Splat returns entries with src[e*step] in every lane of entry e: a flat matrix for
// step 1, or one lane of a group for step Width. It may return src itself.
func Splat(t *par.Team, l Layout, src []float64, step, entries int) []float64 {
	if l.Width() == 1 {
		return src[:entries]
	}
	dst := t.Raw(entries * kernel.Lanes)
	kernel.LaneSplat(dst, src, step)
	return dst
}

// ScaledCondition returns ∑ a[j,j]·a⁻¹[j,j], given w = chol(a)⁻¹. This is the trace
// of the inverse of a scaled to unit diagonal: a condition number without units,
// whose reciprocal bounds the least eigenvalue of the scaled matrix from below.
func ScaledCondition(t *par.Team, a, w Mat) (sum float64) {
	defer t.Release(t.Mark())
	variances := Diagonal(t, a)
	w.mustBeRowMajor()
	for top := 0; top < a.Rows; top += leafRows {
		bottom := min(top+leafRows, a.Rows)
		sum += kernel.WeightedSquares(w.Data[top*w.RowStep:], variances[:bottom], bottom-top, w.RowStep)
		t.Spend(moveFlops * leafRows * float64(bottom))
	}
	return sum
}
