package linalg

import (
	"math"
	"sync/atomic"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	jacobiTile      = 16 // rows in a tile; two tiles meet in one task
	maxJacobiSweeps = 60 // two to five are usual
	// maxBandSpread is the ratio of squared lengths up to which rows share a Gram matrix,
	// whose eigenvectors then leave cosines of at most ε times that.
	maxBandSpread = 0x1p40
	// minBandRows is the height from which those eigenvectors cost less than the sweeps they save.
	minBandRows = 10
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
	bandsRotated := false
	for sweep := range maxJacobiSweeps {
		for i := range d {
			m.measure(i)
			t.Spend(moveFlops * float64(n))
		}
		// Several bands need a first sweep, which takes from the short rows what the long ones span.
		if !bandsRotated && (sweep > 0 || m.bandEnd(0) == d) {
			for top := 0; top < d; {
				bottom := m.bandEnd(top)
				m.rotateBand(t, top, bottom)
				top = bottom
			}
			bandsRotated = true
		}
		for sum := range 2*tiles - 1 {
			first := max(0, sum-tiles+1)
			t.For(sum/2-first+1, float64(height*height*(rotationFlops+moveFlops*rows.Cols)), func(t *par.Team, i int) {
				m.meet(t, (first+i)*jacobiTile, (sum-first-i)*jacobiTile)
			})
		}
		if !m.rotated.Swap(false) {
			return m.squares
		}
	}
	t.Abort(fault.New(fault.Internal, "", "the singular value iteration did not converge"))
	return nil
}

// bandEnd returns where the rows from top stop being of like length.
func (m *jacobi) bandEnd(top int) int {
	least, most := m.squares[top], m.squares[top]
	for i := top + 1; i < m.rows.Rows; i++ {
		least, most = min(least, m.squares[i]), max(most, m.squares[i])
		if !(most/maxBandSpread < least) {
			return i
		}
	}
	return m.rows.Rows
}

// rotateBand does most of the sweeps' work on rows [top, bottom) at once, by the eigenvectors
// of their Gram matrix. It leaves them as they are if a new row would be so much shorter than
// the terms of its sum that it lost digits, which rotations keep.
func (m *jacobi) rotateBand(t *par.Team, top, bottom int) {
	height := bottom - top
	if height < minBandRows {
		return
	}
	defer t.Release(t.Mark())
	band, own := m.rows.Slice(top, bottom, 0, m.rows.Cols), m.rows.Slice(top, bottom, 0, m.n)
	gram := spectrum{t.Raw(height), Raw(t, height, height)}
	decomposePlain(t, gram, SymMul(t, own, own.T()))
	rotated, maxCancellation := Mul(t, gram.vectors, band), 16*float64(height)
	for k := range height {
		row := rotated.Row(k)[:m.n]
		if terms := kernel.WeightedSquares(gram.vectors.Row(k), m.squares[top:bottom], 1, 0); !(terms/maxCancellation <= kernel.Dot(row, row)) {
			return
		}
		t.Spend(moveFlops * float64(m.n))
	}
	for k := range height {
		copy(band.Row(height-1-k), rotated.Row(k))
		m.measure(bottom - 1 - k)
		t.Spend(moveFlops * float64(band.Cols))
	}
}

func (m *jacobi) row(i int) []float64 { return m.rows.Data[i*m.rows.RowStep:][:m.n] }

func (m *jacobi) measure(i int) {
	m.squares[i] = kernel.Dot(m.row(i), m.row(i))
	if m.squares[i] <= vanishingSquare {
		m.squares[i] = 0
		clear(m.row(i))
	}
}

// meet visits the pairs i < j from the tiles that start at upper and lower. It takes
// each stage for all independent pairs together, so that their waits overlap.
func (m *jacobi) meet(t *par.Team, upper, lower int) {
	memory, step := t.Raw(3*jacobiTile), m.rows.RowStep
	cosines, sines := memory[jacobiTile:], memory[2*jacobiTile:]
	upperEnd, lowerEnd := min(upper+jacobiTile, m.rows.Rows), min(lower+jacobiTile, m.rows.Rows)
	for sum := upper + lower; sum < upperEnd+lowerEnd-1; sum++ {
		first := max(upper, sum-lowerEnd+1)
		pairs := min(upperEnd, sum-lower+1, (sum+1)/2) - first
		if pairs <= 0 {
			continue
		}
		products, above, below := memory[:pairs], m.rows.Data[first*step:], m.rows.Data[(sum-first-pairs+1)*step:]
		kernel.PairProducts(products, above, below, m.n, step)
		rotated := false
		for p, product := range products {
			x, y := m.squares[first+p], m.squares[sum-first-p]
			sines[p] = 0
			if math.Abs(product) > m.tolerance*math.Sqrt(x)*math.Sqrt(y) {
				var tangent float64
				cosines[p], tangent = rotation(x-y, product)
				sines[p], products[p], rotated = cosines[p]*tangent, tangent*product, true
			}
		}
		if !rotated {
			continue
		}
		kernel.PairRotate(cosines, sines[:pairs], above, below, m.rows.Cols, step)
		for p, moved := range products {
			if sines[p] == 0 {
				continue
			}
			i, j := first+p, sum-first-p
			m.squares[i] += moved
			m.squares[j] -= moved
			if min(m.squares[i], m.squares[j]) < max(math.Abs(moved), vanishingSquare) { // the update cancelled
				m.measure(i)
				m.measure(j)
			}
		}
		if !m.rotated.Load() {
			m.rotated.Store(true)
		}
	}
}

// rotation returns the smaller rotation that makes two rows orthogonal, from the
// difference of their squared lengths and their product.
func rotation(gap, product float64) (cos, tangent float64) {
	if math.Abs(product) < 0x1p-28*math.Abs(gap) {
		return 1, product / gap
	}
	cotangent := gap / (2 * product) // of twice the angle
	cosecant := math.Sqrt(1 + cotangent*cotangent)
	tangent = 1 / (cotangent + math.Copysign(cosecant, cotangent))
	// Going through 1 − cos keeps rounding from biasing the rows' lengths.
	sineSquared := math.Abs(tangent) / (2 * cosecant)
	return 1 - sineSquared/(1+math.Sqrt(1-sineSquared)), tangent
}
