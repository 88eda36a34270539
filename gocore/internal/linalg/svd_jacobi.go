package linalg

import (
	"math"
	"sync/atomic"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	jacobiTile      = 32 // rows in a tile; two tiles meet in one task
	maxJacobiSweeps = 60 // three to ten are usual
)

// jacobi makes the first n entries of rows orthogonal; later entries only follow the rotations.
type jacobi struct {
	rows      Mat
	n         int
	squares   []float64 // the rows' squared lengths
	tolerance float64   // the cosine below which two rows are orthogonal
	rotated   atomic.Bool
}

// orthogonalizeRows runs one-sided Jacobi sweeps, and returns the squared lengths.
// The pairs (i, j) with one sum i+j are independent, and taking the sums in turn
// equals the row-cyclic order. So do tiles, which gives threads their tasks.
func orthogonalizeRows(t *par.Team, rows Mat, n int) (squares []float64) {
	d := rows.Rows
	m := &jacobi{rows: rows, n: n, squares: t.Raw(d), tolerance: Epsilon * max(2, math.Sqrt(float64(d)))}
	tiles, height := (d+jacobiTile-1)/jacobiTile, min(d, jacobiTile)
	for range maxJacobiSweeps {
		for i := range d {
			m.measure(i)
			t.Spend(moveFlops * float64(n))
		}
		for sum := range 2*tiles - 1 {
			first := max(0, sum-tiles+1)
			t.For(sum/2-first+1, float64(height*height*(rotationFlops+moveFlops*rows.Cols)), func(_ *par.Team, i int) {
				m.meet((first+i)*jacobiTile, (sum-first-i)*jacobiTile)
			})
		}
		if !m.rotated.Swap(false) {
			return m.squares
		}
	}
	t.Abort(fault.New(fault.Internal, "", "the singular value iteration did not converge"))
	return nil
}

func (m *jacobi) row(i int) []float64 { return m.rows.Data[i*m.rows.RowStep:][:m.n] }

func (m *jacobi) measure(i int) {
	if m.squares[i] = kernel.Dot(m.row(i), m.row(i)); m.squares[i] <= vanishingSquare {
		m.squares[i] = 0
		clear(m.row(i))
	}
}

// meet visits the pairs i < j from the tiles that start at upper and lower. It takes
// each stage for all independent pairs together, so that their waits overlap.
func (m *jacobi) meet(upper, lower int) {
	var products, cosines, sines [jacobiTile]float64
	upperEnd, lowerEnd, rotated := min(upper+jacobiTile, m.rows.Rows), min(lower+jacobiTile, m.rows.Rows), false
	for sum := upper + lower; sum < upperEnd+lowerEnd-1; sum++ {
		first := max(upper, sum-lowerEnd+1)
		pairs := min(upperEnd, sum-lower+1, (sum+1)/2) - first
		for p := range pairs {
			products[p] = kernel.Dot(m.row(first+p), m.row(sum-first-p))
		}
		for p := range pairs {
			cosines[p], sines[p] = m.rotation(m.squares[first+p], m.squares[sum-first-p], products[p])
		}
		for p := range pairs {
			if i, j := first+p, sum-first-p; sines[p] != 0 {
				kernel.Rotate(m.rows.Row(i), m.rows.Row(j), cosines[p], sines[p])
				moved := sines[p] / cosines[p] * products[p]
				m.lengthen(i, moved)
				m.lengthen(j, -moved)
				rotated = true
			}
		}
	}
	if rotated {
		m.rotated.Store(true)
	}
}

// rotation returns the smaller rotation that makes two rows orthogonal, from their squared lengths and product.
func (m *jacobi) rotation(first, second, product float64) (cos, sin float64) {
	if math.Abs(product) <= m.tolerance*math.Sqrt(first)*math.Sqrt(second) {
		return 1, 0
	}
	gap := first - second
	if math.Abs(product) < 0x1p-28*math.Abs(gap) {
		return 1, product / gap
	}
	cotangent := gap / (2 * product) // of twice the angle
	tangent := math.Copysign(1/(math.Abs(cotangent)+math.Sqrt(1+cotangent*cotangent)), cotangent)
	// 1 − cos is found first: rounding 1 + tangent² would bias the lengths upwards.
	secant := math.Sqrt(1 + tangent*tangent)
	cos = 1 - tangent*tangent/(secant*(1+secant))
	return cos, cos * tangent
}

// lengthen updates a squared length, or measures it again if the sum cancels.
func (m *jacobi) lengthen(i int, change float64) {
	if m.squares[i] += change; m.squares[i] < -change {
		m.measure(i)
	}
}
