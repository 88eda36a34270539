package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// leafRows is the height at which the recursions below end in substitution.
const leafRows = kernel.Lanes

// midpoint splits rows [top, bottom) at a whole number of leaves.
func midpoint(top, bottom int) int { return top + ((bottom-top)/2+leafRows-1)/leafRows*leafRows }

// Cholesky returns the Lower l with l·lᵀ = a, for a symmetric a. It reports whether
// every pivot was positive and finite, which a singular matrix may pass by rounding.
func Cholesky(t *par.Team, a Mat) (l Mat, ok bool) {
	l = Raw(t, a.Rows, a.Rows).As(Lower)
	defer t.Release(t.Mark())
	return l, factorInto(t, l, Clone(t, a))
}

// factorInto writes the factor of a contiguous matrix u, which it overwrites.
func factorInto(t *par.Team, l, u Mat) bool {
	if !factorRows(t, u, 0, u.Rows) {
		return false
	}
	for top := 0; top < u.Rows; top += leafRows {
		bottom := min(top+leafRows, u.Rows)
		kernel.Transpose(l.Data[top*l.RowStep:], u.Data[top:], bottom, bottom-top, l.RowStep, u.RowStep)
		for i := top; i < bottom; i++ {
			clear(l.Row(i)[i+1:])
		}
		t.Spend(moveFlops * leafRows * float64(u.Rows))
	}
	return true
}

// factorRows turns rows [top, bottom) of u, from which the rows above are already
// eliminated, into those of lᵀ. Working on lᵀ keeps every update along rows.
func factorRows(t *par.Team, u Mat, top, bottom int) bool {
	n := u.Cols
	if bottom-top > leafRows {
		mid := midpoint(top, bottom)
		if !factorRows(t, u, top, mid) {
			return false
		}
		Gemm(t, u.Slice(mid, bottom, mid, n).As(Upper), -1, u.Slice(top, mid, mid, bottom).T(), u.Slice(top, mid, mid, n), 1)
		return factorRows(t, u, mid, bottom)
	}
	defer t.Release(t.Mark())
	leaf, corner := t.Raw(leafRows*leafRows), u.Data[top*(n+1):]
	if !factorLeaf((*packedLeaf)(leaf), corner, bottom-top, n) {
		return false
	}
	kernel.SubstituteRows(corner[bottom-top:], leaf, bottom-top, n-bottom, n)
	return true
}

// packedLeaf is a small triangle as kernel.SubstituteRows takes it.
type packedLeaf [leafRows * leafRows]float64

// factorLeaf turns the upper triangle at the start of u into lᵀ, and also packs l.
func factorLeaf(l *packedLeaf, u []float64, rows, step int) bool {
	for j := range rows {
		row, own := u[j*step:][:rows], l[j*leafRows:][:j]
		pivot := row[j]
		for _, x := range own {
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
	if bottom-top > leafRows {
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
	leaf, cols := t.Raw(leafRows*leafRows), b.Cols
	for i := range bottom - top {
		row, packed := l.Data[(top+i)*l.RowStep+top*l.ColStep:], leaf[i*leafRows:][:i+1]
		for j := range packed {
			packed[j] = row[j*l.ColStep]
		}
		packed[i] = 1 / packed[i]
	}
	if b.Shape == Lower {
		cols = bottom
	}
	kernel.SubstituteRows(b.Data[top*b.RowStep:], leaf, bottom-top, cols, b.RowStep)
	t.Spend(8 * leafRows * leafRows * float64(b.Cols))
}

// LogDet returns logdet(l·lᵀ) for a triangular l with a positive diagonal.
func LogDet(l Mat) float64 {
	product, exponent := 1.0, 0
	for i := range l.Rows {
		// A root lies within 2^±540, so from this range the next product cannot overflow.
		if product *= l.Data[i*(l.RowStep+l.ColStep)]; product < 0x1p-400 || product > 0x1p400 {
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
