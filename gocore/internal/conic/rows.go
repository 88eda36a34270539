package conic

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Cell is Factor times the entry (I, J).
type Cell struct {
	I, J   int32
	Factor float64
}

// Row is a linear function z of the matrix, and the convex function
// g(z) = Weight·|z| + ½·Curvature·(z − Target)² on Low <= z <= High.
type Row struct {
	Cells  []Cell    // z is their sum,
	Vector []float64 // or else vᵀXv

	Weight, Curvature, Target float64
	Low, High                 float64
}

// isEntry reports whether z is an entry itself.
func (r *Row) isEntry() bool { return len(r.Cells) == 1 && r.Cells[0].Factor == 1 }

// cost is a row's g, in some units.
type cost struct{ weight, curvature, target, low, high float64 }

// inUnits returns z ↦ weight·g(unit·z).
func (r *Row) inUnits(unit, weight float64) cost {
	return cost{weight * unit * r.Weight, weight * unit * r.Curvature * unit, r.Target / unit, r.Low / unit, r.High / unit}
}

// prox returns the minimiser of g(z) − y·z + (z − centre)²/(2·step), and its derivative in y.
func (c *cost) prox(centre, y, step float64) (z, slope float64) {
	slope = step / (1 + step*c.curvature)
	force := y - c.curvature*(centre-c.target)
	if z = centre + slope*(force-c.weight); z <= 0 && c.weight > 0 {
		if z = centre + slope*(force+c.weight); z >= 0 {
			z, slope = 0, 0
		}
	}
	switch {
	case z <= c.low:
		return c.low, 0
	case z >= c.high:
		return c.high, 0
	}
	return z, slope
}

// force returns the part of a subgradient y of g at z that comes from the bounds.
func (c *cost) force(z, y float64) float64 {
	y -= c.curvature * (z - c.target)
	if z == 0 {
		y -= min(max(y, -c.weight), c.weight)
	} else {
		y -= math.Copysign(c.weight, z)
	}
	if (y > 0 && z >= c.high) || (y < 0 && z <= c.low) {
		return y
	}
	return 0
}

// operator is the linear map 𝒜 from a matrix to its rows.
type operator struct {
	rows    []Row
	d       int
	vectors linalg.Mat // of the rows that have one, in order
	cells   int
}

func newOperator(t *par.Team, rows []Row, d int) *operator {
	a, count := &operator{rows: rows, d: d}, 0
	for i := range rows {
		if a.cells += len(rows[i].Cells); rows[i].Vector != nil {
			count++
		}
	}
	if count == 0 {
		return a
	}
	a.vectors = linalg.Raw(t, count, d)
	rest := a.vectors.Data
	for i := range rows {
		rest = rest[copy(rest, rows[i].Vector):]
	}
	return a
}

// apply sets dst to 𝒜x over the units.
func (a *operator) apply(t *par.Team, dst []float64, x linalg.Mat, units []float64) {
	defer t.Release(t.Mark())
	var products linalg.Mat
	if a.vectors.Rows > 0 {
		products = linalg.Mul(t, a.vectors, x)
	}
	next := 0
	for i := range a.rows {
		sum, row := 0.0, &a.rows[i]
		for _, c := range row.Cells {
			sum += c.Factor * x.Data[int(c.I)*a.d+int(c.J)]
		}
		if row.Vector != nil {
			sum = kernel.Dot(products.Row(next), row.Vector)
			next++
		}
		dst[i] = sum / units[i]
	}
	t.Spend(cellFlops * float64(a.cells))
}

// cellFlops is about what one cell costs, with its loads.
const cellFlops = 30

// adjoint returns 𝒜*(y/units).
func (a *operator) adjoint(t *par.Team, y, units []float64) linalg.Mat {
	sum := linalg.New(t, a.d, a.d)
	defer t.Release(t.Mark())
	weights := t.Raw(a.vectors.Rows)[:0]
	for i := range a.rows {
		weight, row := y[i]/units[i], &a.rows[i]
		for _, c := range row.Cells {
			half := weight * c.Factor / 2
			sum.Data[int(c.I)*a.d+int(c.J)] += half
			sum.Data[int(c.J)*a.d+int(c.I)] += half
		}
		if row.Vector != nil {
			weights = append(weights, weight)
		}
	}
	if len(weights) > 0 {
		linalg.Combine(sum, 1, sum, 1, linalg.Recompose(t, weights, a.vectors))
	}
	t.Spend(cellFlops * float64(a.cells))
	return sum
}

// sizes returns how large each row is for matrices like p. An entry's size is √(pᵢᵢ·pⱼⱼ).
func (a *operator) sizes(t *par.Team, dst []float64, p linalg.Mat) {
	defer t.Release(t.Mark())
	roots := t.Raw(a.d)
	for i := range roots {
		roots[i] = math.Sqrt(p.At(i, i))
	}
	for i := range dst {
		dst[i] = 1
	}
	a.apply(t, dst, p, dst)
	for i := range a.rows {
		size := 0.0
		for _, c := range a.rows[i].Cells {
			size = math.Hypot(size, c.Factor*roots[c.I]*roots[c.J])
		}
		if dst[i] = max(size, math.Abs(dst[i])); dst[i] == 0 { // a row of zeros
			dst[i] = 1
		}
	}
}

// diagonal estimates that of 𝒜·J·𝒜* over the squared units, where J maps h to Bᵀ(weights∘BhBᵀ)B.
func (a *operator) diagonal(t *par.Team, dst []float64, basis, weights linalg.Mat, units []float64) {
	defer t.Release(t.Mark())
	// Each column is scaled to unit length before it is squared, which keeps its fourth power in range.
	squared := func(m linalg.Mat) (squares linalg.Mat, lengths []float64) {
		squares, lengths = linalg.Clone(t, m), t.Raw(m.Rows)
		for i := range lengths {
			row := squares.Row(i)
			lengths[i] = max(kernel.Dot(row, row), math.SmallestNonzeroFloat64)
			for j, v := range row {
				row[j] = v * v / lengths[i]
			}
		}
		return squares, lengths
	}
	var entries, squares, products linalg.Mat
	var variances, forms []float64
	if a.cells > 0 {
		entries, variances = squared(basis.T())
		entries = linalg.Congruence(t, entries, weights)
	}
	if a.vectors.Rows > 0 {
		squares, forms = squared(linalg.Mul(t, a.vectors, basis.T()))
		products = linalg.Mul(t, squares, weights)
	}
	next := 0
	for i := range a.rows {
		dst[i] = 0
		for _, c := range a.rows[i].Cells {
			factor := c.Factor / units[i]
			term := (factor * variances[c.I]) * (factor * variances[c.J]) * entries.At(int(c.I), int(c.J))
			if c.I != c.J {
				term /= 2
			}
			dst[i] += term
		}
		if a.rows[i].Vector != nil {
			form := forms[next] / units[i]
			dst[i] = form * form * kernel.Dot(products.Row(next), squares.Row(next))
			next++
		}
	}
}
