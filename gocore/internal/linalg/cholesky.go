package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	// leafRows is the height that one substitution finishes.
	leafRows = kernel.Lanes
	// panelFloats is the size, well within the level-2 cache, at which the recursions below go from leaf
	// to leaf. All rows above a leaf are then eliminated from it at once, by sums that need no packing.
	panelFloats = 40000
)

// midpoint splits rows [top, bottom) at a whole number of leaves.
func midpoint(top, bottom int) int { return top + ((bottom-top)/2+leafRows-1)/leafRows*leafRows }

// Cholesky returns the Lower l with l·lᵀ = a, for a symmetric a. It reports whether
// every pivot was positive and finite, which a singular matrix may pass by rounding.
func Cholesky(t *par.Team, a Mat) (l Mat, ok bool) {
	l = Raw(t, a.Rows, a.Rows).As(Lower)
	defer t.Release(t.Mark())
	if a.ColStep != 1 {
		a = Clone(t, a)
	}
	return l, factorMean(t, l, a, a)
}

// factorMean sets the contiguous l to the factor of (a+b)/2, from their upper triangles.
func factorMean(t *par.Team, l, a, b Mat) bool {
	defer t.Release(t.Mark())
	d, step := a.Rows, spreadStep(a.Rows)
	u := View(t.Raw(d*step), d, d, step)
	for top := 0; top < d; top += leafRows {
		rows := min(leafRows, d-top)
		if &a.Data[0] == &b.Data[0] {
			kernel.CopyRows(u.Data[top*(step+1):], a.Data[top*(a.RowStep+1):], rows, d-top, step, a.RowStep)
		} else {
			for i := top; i < top+rows; i++ {
				kernel.Combine(u.Data[i*step+top:][:d-top], 0.5, a.Data[i*a.RowStep+top:], 0.5, b.Data[i*b.RowStep+top:])
			}
		}
		t.Spend(moveFlops * leafRows * float64(d))
	}
	if !factorRows(t, u, 0, d) {
		return false
	}
	for top := 0; top < d; top += leafRows {
		bottom := min(top+leafRows, d)
		clear(l.Data[top*d : bottom*d])
		kernel.Transpose(l.Data[top*d:], u.Data[top:], bottom, bottom-top, d, step)
		t.Spend(moveFlops * leafRows * float64(d))
	}
	return true
}

// factorRows turns rows [top, bottom) of u, from which the rows above are already
// eliminated, into those of lᵀ. Working on lᵀ keeps every update along rows.
func factorRows(t *par.Team, u Mat, top, bottom int) bool {
	n, step := u.Cols, u.RowStep
	if !isPanel(top, bottom, n-top) {
		mid := midpoint(top, bottom)
		if !factorRows(t, u, top, mid) {
			return false
		}
		Gemm(t, u.Slice(mid, bottom, mid, n).As(Upper), -1, u.Slice(top, mid, mid, bottom).T(), u.Slice(top, mid, mid, n), 1)
		return factorRows(t, u, mid, bottom)
	}
	defer t.Release(t.Mark())
	leaf := t.Raw(leafRows * leafRows)
	_, width := kernel.TileSize()
	for first := top; first < bottom; first += leafRows {
		rows, corner, above := min(leafRows, bottom-first), u.Data[first*(step+1):], u.Data[top*step+first:]
		for left := 0; left < n-first && first > top; left += width {
			kernel.Tile(corner[left:], above, above[left:], rows, min(width, n-first-left), first-top, step, 1, step, step, -1, 1)
		}
		if !factorLeaf((*packedLeaf)(leaf), corner, rows, step) {
			return false
		}
		kernel.SubstituteRows(corner[rows:], leaf, rows, n-first-rows, step)
		t.Spend(2 * leafRows * float64((n-first)*(first-top+leafRows)))
	}
	return true
}

// isPanel reports whether rows [top, bottom) of so many columns are best done from leaf to leaf.
func isPanel(top, bottom, cols int) bool {
	return bottom-top <= leafRows || (bottom-top)*cols <= panelFloats
}

// packedLeaf is a small triangle as kernel.SubstituteRows takes it.
type packedLeaf [leafRows * leafRows]float64

// factorLeaf turns the upper triangle at the start of u into lᵀ, with zeros below, and also packs l.
func factorLeaf(l *packedLeaf, u []float64, rows, step int) bool {
	for j := range rows {
		row, own := u[j*step:][:rows], l[j*leafRows:][:j]
		pivot := row[j]
		for k, x := range own {
			row[k] = 0
			pivot -= x * x
		}
		if !(pivot > 0) || math.IsInf(pivot, 1) {
			return false
		}
		root := math.Sqrt(pivot)
		inverse := 1 / root
		row[j], l[j*leafRows+j] = root, inverse
		for i := j + 1; i < rows; i++ {
			sum := row[i]
			for k, x := range l[i*leafRows:][:len(own)] {
				sum -= x * own[k]
			}
			row[i] = sum * inverse
			l[i*leafRows+j] = row[i]
		}
	}
	return true
}

// SolveLower replaces the row-major b by l⁻¹·b, by substitution.
func SolveLower(t *par.Team, l, b Mat) { solveRows(t, l, b.As(General), 0, l.Rows) }

// InvertLower returns l⁻¹.
func InvertLower(t *par.Team, l Mat) Mat {
	w := Identity(t, l.Rows).As(Lower)
	solveRows(t, l, w, 0, l.Rows)
	return w
}

// solveRows finishes rows [top, bottom) of b, from which the rows above are already eliminated.
func solveRows(t *par.Team, l, b Mat, top, bottom int) {
	if !isPanel(top, bottom, b.Cols) {
		mid, cols := midpoint(top, bottom), b.Cols
		solveRows(t, l, b, top, mid)
		factors := l.Slice(mid, bottom, top, mid)
		if b.Shape == Lower {
			cols = top
			Gemm(t, b.Slice(mid, bottom, top, mid), -1, factors, b.Slice(top, mid, top, mid).As(Lower), 1)
		}
		Gemm(t, b.Slice(mid, bottom, 0, cols), -1, factors, b.Slice(top, mid, 0, cols), 1)
		solveRows(t, l, b, mid, bottom)
		return
	}
	defer t.Release(t.Mark())
	leaf, step := t.Raw(leafRows*leafRows), b.RowStep
	_, width := kernel.TileSize()
	for first := top; first < bottom; first += leafRows {
		rows, factors := min(leafRows, bottom-first), l.Data[first*l.RowStep:]
		_, cols := clip(b.Shape, 0, b.Cols, top, first)
		for left := 0; left < cols && first > top; left += width {
			front, _ := clip(transposedShape[b.Shape], top, first, left, cols)
			kernel.Tile(b.Data[first*step+left:], factors[front*l.ColStep:], b.Data[front*step+left:],
				rows, min(width, cols-left), first-front, step, l.RowStep, l.ColStep, step, -1, 1)
		}
		for i := range rows {
			row, packed := factors[i*l.RowStep+first*l.ColStep:], leaf[i*leafRows:][:i+1]
			for j := range packed {
				packed[j] = row[j*l.ColStep]
			}
			packed[i] = 1 / packed[i]
		}
		_, cols = clip(b.Shape, 0, b.Cols, first, first+rows)
		kernel.SubstituteRows(b.Data[first*step:], leaf, rows, cols, step)
		t.Spend(2 * leafRows * float64(cols*(first-top+leafRows)))
	}
}

// LogDet returns logdet(l·lᵀ) for a triangular l with a positive diagonal.
func LogDet(l Mat) float64 {
	product, exponent := 1.0, 0
	for i := range l.Rows {
		// A root lies within 2^±540, so from this range the next product cannot overflow.
		product *= l.Data[i*(l.RowStep+l.ColStep)]
		if product < 0x1p-400 || product > 0x1p400 {
			fraction, e := math.Frexp(product)
			product, exponent = fraction, exponent+e
		}
	}
	return 2 * (math.Log(product) + float64(exponent)*math.Ln2)
}

// Inverse returns a⁻¹ and logdet a, with ok as in Cholesky.
func Inverse(t *par.Team, a Mat) (inverse Mat, logDet float64, ok bool) {
	inverse = Raw(t, a.Rows, a.Rows)
	defer t.Release(t.Mark())
	l, ok := Cholesky(t, a)
	if !ok {
		return inverse, 0, false
	}
	w := InvertLower(t, l)
	Gemm(t, inverse.As(Lower), 1, w.T(), w, 0)
	Mirror(t, inverse)
	return inverse, LogDet(l), true
}
