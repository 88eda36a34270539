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
	// minBandGap is the ratio of squared lengths from which the rows on its two sides hardly mix.
	minBandGap = 0x1p12
	// minProductRows is the order from which those eigenvectors, and products, cost less than the sweeps they save.
	minProductRows = 10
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
	byProducts, bandsRotated := d >= minProductRows, false
	for sweep := range maxJacobiSweeps {
		m.measureAll(t)
		// Bands that mix need a first sweep, which takes from the short rows what the long ones span.
		if byProducts && !bandsRotated && (sweep > 0 || m.bandsApart()) {
			for top := 0; top < d; {
				bottom, _ := m.bandEnd(top)
				m.rotateBand(t, top, bottom)
				top = bottom
			}
			bandsRotated = true
		}
		if bandsRotated {
			change, ok := m.rotateAll(t)
			if ok && change <= Epsilon {
				m.measureAll(t)
				return m.squares
			}
			if ok {
				continue
			}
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

// bandEnd returns where the rows from top stop being of like length: at their last wide gap, if they have one.
func (m *jacobi) bandEnd(top int) (end int, apart bool) {
	least, most := m.squares[top], m.squares[top]
	for i := top + 1; i < m.rows.Rows; i++ {
		if m.squares[i] <= least/minBandGap {
			end, apart = i, true
		}
		least, most = min(least, m.squares[i]), max(most, m.squares[i])
		if !(most/maxBandSpread < least) {
			if !apart {
				end = i
			}
			return end, apart
		}
	}
	return m.rows.Rows, true
}

func (m *jacobi) bandsApart() bool {
	end, apart := m.bandEnd(0)
	for apart && end < m.rows.Rows {
		end, apart = m.bandEnd(end)
	}
	return apart
}

// rotateAll does a sweep of small rotations at once, as I + Θ + Θ²/2 for the antisymmetric matrix Θ of their
// angles, if that is orthogonal to rounding. change sums the squares of the rows' relative changes, and
// bounds the cosines that are left.
func (m *jacobi) rotateAll(t *par.Team) (change float64, ok bool) {
	const maxTurn, maxChange = 0x1p-26, 0.01
	defer t.Release(t.Mark())
	d := m.rows.Rows
	own, angles, lengths := m.rows.Slice(0, d, 0, m.n), Raw(t, d, d), Roots(t, m.squares)
	Gemm(t, angles.As(Lower), 1, own, own.T(), 0)
	inverses, turn := Reciprocals(t, lengths), 0.0
	for i := range d {
		row, negligible := angles.Row(i), m.tolerance*lengths[i]
		row[i] = 0
		for j, product := range row[:i] {
			angle := 0.0
			if math.Abs(product) > negligible*lengths[j] {
				angle = product / (m.squares[i] - m.squares[j])
				toRow, toOther := angle*lengths[j]*inverses[i], angle*lengths[i]*inverses[j]
				turn += angle * angle
				change += toRow*toRow + toOther*toOther
			}
			row[j], angles.Data[j*d+i] = angle, -angle
		}
		if !(turn <= maxTurn && change <= maxChange) {
			return change, false
		}
		t.Spend(8 * moveFlops * float64(i))
	}
	if turn > Epsilon {
		Combine(angles, 1, angles, 0.5, SymMul(t, angles, angles))
	}
	if change > 0 {
		Combine(m.rows, 1, m.rows, 1, Mul(t, angles, m.rows))
	}
	return change, true
}

// rotateBand does most of the sweeps' work on rows [top, bottom) at once, by the eigenvectors
// of their Gram matrix. It leaves them as they are if a new row would be so much shorter than
// the terms of its sum that it lost digits, which rotations keep.
func (m *jacobi) rotateBand(t *par.Team, top, bottom int) {
	height := bottom - top
	if height == 1 {
		return
	}
	defer t.Release(t.Mark())
	band, own := m.rows.Slice(top, bottom, 0, m.rows.Cols), m.rows.Slice(top, bottom, 0, m.n)
	gram := spectrum{t.Raw(height), Raw(t, height, height)}
	products := SymMul(t, own, own.T())
	Scale(products, 1/kernel.BinaryScale(m.squares[top])) // which lets the solver square them
	decomposePlain(t, gram, products)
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

func (m *jacobi) measureAll(t *par.Team) {
	for i := range m.squares {
		m.measure(i)
		t.Spend(moveFlops * float64(m.n))
	}
}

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
