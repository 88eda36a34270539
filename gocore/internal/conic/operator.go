package conic

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// cellFlops is about what one cell costs, with its loads.
const cellFlops = 30

// operator is the linear map 𝒜 from a matrix to some rows, each times a scale.
type operator struct {
	d       int
	scales  []float64
	cells   []placed
	forms   []int32    // the rows that have a vector,
	vectors linalg.Mat // and those vectors
}

// placed is a cell of some row. Cells are in the order of their rows.
type placed struct {
	Cell
	row int32
}

func newOperator(t *par.Team, rows []Row, d int) *operator {
	a := &operator{d: d, scales: linalg.Filled(t, len(rows), 1), cells: make([]placed, 0, len(rows))}
	for i := range rows {
		for _, c := range rows[i].Cells {
			a.cells = append(a.cells, placed{c, int32(i)})
		}
		if rows[i].Vector != nil {
			a.forms = append(a.forms, int32(i))
		}
	}
	a.vectors = linalg.Raw(t, len(a.forms), d)
	for k, i := range a.forms {
		copy(a.vectors.Row(k), rows[i].Vector)
	}
	return a
}

// subset returns the map to the rows with the given ascending indices.
func (a *operator) subset(t *par.Team, indices []int) *operator {
	if len(indices) == len(a.scales) {
		return a
	}
	part := &operator{d: a.d, scales: t.Raw(len(indices)), cells: make([]placed, 0, min(len(a.cells), len(indices)))}
	vectors, cell, form := t.Raw(min(len(indices), len(a.forms)) * a.d)[:0], 0, 0
	for k, i := range indices {
		part.scales[k] = a.scales[i]
		for ; cell < len(a.cells) && int(a.cells[cell].row) <= i; cell++ {
			if int(a.cells[cell].row) == i {
				part.cells = append(part.cells, placed{a.cells[cell].Cell, int32(k)})
			}
		}
		for ; form < len(a.forms) && int(a.forms[form]) <= i; form++ {
			if int(a.forms[form]) == i {
				part.forms, vectors = append(part.forms, int32(k)), append(vectors, a.vectors.Row(form)...)
			}
		}
	}
	part.vectors = linalg.View(vectors, len(part.forms), a.d, a.d)
	return part
}

// apply sets dst to 𝒜x.
func (a *operator) apply(t *par.Team, dst []float64, x linalg.Mat) {
	defer t.Release(t.Mark())
	clear(dst)
	for _, c := range a.cells {
		dst[c.row] += c.Factor * x.Data[int(c.I)*a.d+int(c.J)]
	}
	if len(a.forms) > 0 {
		a.rowDots(dst, linalg.Mul(t, a.vectors, x), a.vectors)
	}
	kernel.Multiply(dst, dst, a.scales)
	t.Spend(cellFlops * float64(len(a.cells)))
}

// rowDots stores the product of each row of x with that of y, at the rows that have a vector.
func (a *operator) rowDots(dst []float64, x, y linalg.Mat) {
	for k, i := range a.forms {
		sum, other := 0.0, y.Data[k*a.d:][:a.d]
		for j, v := range x.Data[k*a.d:][:a.d] {
			sum += v * other[j]
		}
		dst[i] = sum
	}
}

// adjoint returns 𝒜*y.
func (a *operator) adjoint(t *par.Team, y []float64) linalg.Mat {
	sum := linalg.New(t, a.d, a.d)
	defer t.Release(t.Mark())
	for _, c := range a.cells {
		half := y[c.row] * a.scales[c.row] * c.Factor / 2
		sum.Data[int(c.I)*a.d+int(c.J)] += half
		sum.Data[int(c.J)*a.d+int(c.I)] += half
	}
	weights, vectors := t.Raw(len(a.forms))[:0], t.Raw(len(a.forms) * a.d)[:0]
	for k, i := range a.forms {
		if y[i] != 0 {
			weights, vectors = append(weights, y[i]*a.scales[i]), append(vectors, a.vectors.Row(k)...)
		}
	}
	if len(weights) > 0 {
		linalg.Combine(sum, 1, sum, 1, linalg.Recompose(t, weights, linalg.View(vectors, len(weights), a.d, a.d)))
	}
	t.Spend(cellFlops * float64(len(a.cells)))
	return sum
}

// sizes returns how large each row is for matrices like p. An entry's size is √(pᵢᵢ·pⱼⱼ).
func (a *operator) sizes(t *par.Team, dst []float64, p linalg.Mat) {
	defer t.Release(t.Mark())
	roots := linalg.Roots(t, linalg.Diagonal(t, p))
	a.apply(t, dst, p)
	for _, c := range a.cells {
		dst[c.row] = max(math.Abs(dst[c.row]), math.Abs(c.Factor)*roots[c.I]*roots[c.J])
	}
	for i, size := range dst {
		if !(size > 0) { // a row of zeros
			dst[i] = 1
		}
	}
}

// diagonal estimates that of 𝒜·J·𝒜*, where J maps h to Bᵀ(weights∘BhBᵀ)B.
func (a *operator) diagonal(t *par.Team, dst []float64, basis, weights linalg.Mat) {
	defer t.Release(t.Mark())
	clear(dst)
	if len(a.cells) > 0 {
		// Each channel is scaled to unit length before it is squared, which keeps its fourth power in range.
		squares, variances := linalg.Clone(t, basis.T()), t.Raw(a.d)
		for i := range variances {
			row := squares.Row(i)
			variances[i] = kernel.Dot(row, row)
			kernel.Multiply(row, row, row)
			kernel.Scale(row, 1/variances[i], row)
		}
		entries := linalg.Congruence(t, squares, weights)
		for _, c := range a.cells {
			factor := c.Factor * a.scales[c.row]
			term := (factor * variances[c.I]) * (factor * variances[c.J]) * entries.At(int(c.I), int(c.J))
			if c.I != c.J {
				term /= 2
			}
			dst[c.row] += term
		}
	}
	if len(a.forms) > 0 {
		squares := linalg.Mul(t, a.vectors, basis.T())
		for k, i := range a.forms {
			for j, v := range squares.Row(k) {
				squares.Data[k*a.d+j] = v * a.scales[i] * v
			}
		}
		a.rowDots(dst, linalg.Mul(t, squares, weights), squares)
	}
}
