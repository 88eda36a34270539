package metric

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// A chart's table of distances comes from a matrix product: ‖x − y‖² = ‖x‖² + ‖y‖² − 2x·y,
// for coordinates less their mean. The pairs in which that cancels are taken by themselves.
const (
	// productShare is the share of ‖x‖² + ‖y‖² down to which a squared distance loses under two digits.
	productShare = 1.0 / 64
	// safeSquares bounds the sums of squares, and their reciprocals, that neither overflow nor underflow.
	safeSquares = 0x1p900
	// The size of a task, in pairs.
	tableRows, tableColumns = 96, 240
)

// points holds the coordinates of a batch as rows: the lower triangles, row by row.
type points struct {
	batch        *spd.Batch
	rows         linalg.Mat
	centred      linalg.Mat // times the weights of the entries
	squares      []float64  // of the centred rows; +Inf if that is out of range
	fingerprints []float64  // which differ by under 4·nearbyEntries for nearly equal matrices
}

func newPoints(t *par.Team, b *spd.Batch) *points {
	d, width := b.Dim, b.Width
	p := &points{batch: b, rows: linalg.Raw(t, b.Count, d*(d+1)/2), fingerprints: t.Raw(b.Count)}
	t.For(b.Groups(), float64(width)*passFlops(float64(d)), func(t *par.Team, g int) {
		group := b.Group(g)
		coordinates, a := group.Derived(t).Data, group.Matrices(t).Data
		for i := range d {
			kernel.Transpose(p.rows.Data[g*width*p.rows.Cols+i*(i+1)/2:], coordinates[i*d*width:], i+1, group.Lanes, p.rows.Cols, width)
		}
		for lane := range group.Lanes { // a log-variance, plus a correlation
			first, corner, last := a[lane], a[(d-1)*width+lane], a[(d*d-1)*width+lane]
			p.fingerprints[g*width+lane] = math.Log(first) + corner/math.Sqrt(first)/math.Sqrt(last)
		}
	})
	return p
}

func (p *points) centre(t *par.Team, mean, weights []float64) {
	p.centred, p.squares = linalg.Raw(t, p.rows.Rows, p.rows.Cols), t.Raw(p.rows.Rows)
	t.For(p.rows.Rows, passFlops(float64(p.batch.Dim)), func(_ *par.Team, i int) {
		row := p.centred.Row(i)
		kernel.Combine(row, 1, p.rows.Row(i), -1, mean)
		kernel.Multiply(row, row, weights)
		p.squares[i] = kernel.Dot(row, row)
		if !(p.squares[i] < safeSquares) {
			p.squares[i] = math.Inf(1)
		}
	})
}

// weights returns those of a point's entries: √2 for one that stands for two.
func (c *Chart) weights(t *par.Team, d int) []float64 {
	weights := linalg.Filled(t, d*(d+1)/2, 1)
	for i := 1; i < d && !c.Triangular; i++ {
		linalg.Repeat(weights[i*(i+1)/2:][:i], math.Sqrt2)
	}
	return weights
}

// table is a distanceRule's.
func (c *Chart) table(t *par.Team, r *distanceRule, dst linalg.Mat, left, right *spd.Batch, squared bool) {
	x, weights := newPoints(t, left), c.weights(t, left.Dim)
	mean := linalg.Mul(t, linalg.RowVector(linalg.Filled(t, left.Count, 1/float64(left.Count))), x.rows).Row(0)
	x.centre(t, mean, weights)
	y := x
	if right != left {
		y = newPoints(t, right)
		y.centre(t, mean, weights)
	}
	alone := func(t *par.Team, i, j int) float64 {
		defer t.Release(t.Mark())
		t.Spend(passFlops(float64(left.Dim)))
		gap := t.Raw(len(weights))
		if a, b := left.At(i), right.At(j); c.cancels(t, a, b) {
			gap[0] = linalg.Norm(c.nearbyGap(t, a, b))
		} else {
			kernel.Combine(gap, 1, y.rows.Row(j), -1, x.rows.Row(i))
			kernel.Multiply(gap, gap, weights)
			gap[0] = linalg.Norm(linalg.RowVector(gap))
		}
		r.raise(t, gap[:1], squared)
		return gap[0]
	}
	down, across := (dst.Rows+tableRows-1)/tableRows, (dst.Cols+tableColumns-1)/tableColumns
	flops := float64(min(dst.Rows, tableRows)*min(dst.Cols, tableColumns)) * float64(2*len(weights)+100)
	t.For(down*across, flops, func(t *par.Team, task int) {
		top, front := task/across*tableRows, task%across*tableColumns
		bottom, back := min(top+tableRows, dst.Rows), min(front+tableColumns, dst.Cols)
		if x == y {
			back = min(back, bottom)
		}
		if front >= back {
			return
		}
		linalg.Gemm(t, dst.Slice(top, bottom, front, back), -2, x.centred.Slice(top, bottom, 0, len(weights)), y.centred.Slice(front, back, 0, len(weights)).T(), 0)
		for i := top; i < bottom; i++ {
			row, end := dst.Row(i), back
			if x == y && i < back {
				end = max(i, front)
				clear(row[end:back])
			}
			for j := front; j < end; j++ {
				j += finishSquares(row[j:end], y.squares[j:], y.fingerprints[j:], x.squares[i], x.fingerprints[i], squared)
				if j < end {
					row[j] = alone(t, i, j)
				}
			}
		}
	})
	if x == y {
		linalg.Mirror(t, dst)
	}
}

// finishSquares turns products −2x·y into distances, up to the first pair that needs more care. It returns their count.
func finishSquares(row, squares, fingerprints []float64, own, fingerprint float64, squared bool) int {
	squares, fingerprints = squares[:len(row)], fingerprints[:len(row)]
	for j, product := range row {
		sum := own + squares[j]
		value, apart := sum+product, fingerprint-fingerprints[j]
		if !(value > productShare*sum+1/safeSquares) || apart*apart < 16*nearbyEntries*nearbyEntries {
			return j
		}
		if !squared {
			value = math.Sqrt(value)
		}
		row[j] = value
	}
	return len(row)
}
