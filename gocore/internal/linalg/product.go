package linalg

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// A block of A stays in the level-2 cache while strips of B pass through level 1.
const (
	blockRows  = 256
	blockDepth = 168
	// packRows is the height from which a contiguous copy of B's strip pays.
	packRows = 48
	// smallFlops is the size up to which a product skips blocking and threads.
	smallFlops = 4e6
)

// Gemm sets the row-major c to alpha·a·b + beta·c; c must overlap neither. It skips
// the zeros of triangular a and b. If c is Lower or Upper, only that triangle
// is computed, and the other holds arbitrary values.
func Gemm(t *par.Team, c Mat, alpha float64, a, b Mat, beta float64) {
	if c.Rows != a.Rows || c.Cols != b.Cols || a.Cols != b.Rows || c.ColStep != 1 {
		panic("linalg: sizes differ")
	}
	_, width := kernel.TileSize()
	depth := evenPart(a.Cols, blockDepth)
	if flops := 2 * float64(c.Rows) * float64(c.Cols) * float64(a.Cols); flops <= smallFlops && depth == a.Cols {
		p := product{c, a, b, alpha, beta, 0, depth}
		mark := t.Mark()
		for left := 0; left < c.Cols; left += width {
			p.strip(t, 0, c.Rows, left, min(left+width, c.Cols))
			t.Release(mark)
		}
		t.Spend(flops)
		return
	}
	p := &product{c, a, b, alpha, beta, 0, 0}
	height, strips := evenPart(c.Rows, blockRows), (c.Cols+width-1)/width
	tasks := (c.Rows + height - 1) / max(height, 1) * strips
	for ; p.front < a.Cols; p.front, p.beta = p.back, 1 {
		p.back = min(p.front+depth, a.Cols)
		t.For(tasks, float64(2*height*width*depth), func(t *par.Team, task int) {
			top, left := task/strips*height, task%strips*width
			p.strip(t, top, min(top+height, c.Rows), left, min(left+width, c.Cols))
		})
	}
}

// evenPart returns a size near limit that cuts n into nearly equal parts.
func evenPart(n, limit int) int {
	if n <= limit {
		return n
	}
	parts := (n + limit - 1) / limit
	return ((n+parts-1)/parts + kernel.Lanes - 1) &^ (kernel.Lanes - 1)
}

// product is the share of a Gemm that columns [front, back) of a contribute.
type product struct {
	c, a, b     Mat
	alpha, beta float64
	front, back int
}

// clip narrows the range of the inner index for rows [top, bottom) of a left
// factor with the given shape.
func clip(shape Shape, front, back, top, bottom int) (int, int) {
	switch shape {
	case Lower:
		back = min(back, bottom)
	case Upper:
		front = max(front, top)
	case General:
	}
	return front, back
}

// fullRows narrows rows [top, bottom) to those in which the shape keeps all of columns [left, right).
func fullRows(shape Shape, top, bottom, left, right int) (int, int) {
	return clip(transposedShape[shape], top, bottom, right-1, left+1)
}

func (p *product) strip(t *par.Team, top, bottom, left, right int) {
	c, a, b := &p.c, &p.a, &p.b
	height, width := kernel.TileSize()
	top, bottom = clip(transposedShape[c.Shape], top, bottom, left, right)
	front, back := clip(transposedShape[b.Shape], p.front, p.back, left, right)
	front, back = clip(a.Shape, front, back, top, bottom)

	var panel []float64 // rows [front, back) of b's strip
	step := b.RowStep
	if front < back && top < bottom {
		panel = b.Data[front*b.RowStep+left*b.ColStep:]
		if b.ColStep != 1 || (bottom-top >= packRows && step > width) {
			packed := t.Raw((back - front) * width)
			if b.ColStep == 1 {
				kernel.CopyRows(packed, panel, back-front, right-left, width, step)
			} else {
				kernel.Transpose(packed, panel, right-left, back-front, width, b.ColStep)
			}
			panel, step = packed, width
		}
	}
	// Rows [first, end) meet no zeros of a triangle, and go to the kernel together.
	first, end := fullRows(c.Shape, top, bottom, left, right)
	first, end = fullRows(a.Shape, first, end, front, back)
	for i, rows := top, 0; i < bottom; i += rows {
		rows = min(height, bottom-i)
		if i+height > first && end-i > height {
			rows = min((end-i+height-1)&^(height-1), bottom-i)
		}
		from, to := clip(c.Shape, left, right, i, i+rows)
		lo, hi := clip(a.Shape, front, back, i, i+rows)
		if lo < hi {
			kernel.Tile(c.Data[i*c.RowStep+from:], a.Data[i*a.RowStep+lo*a.ColStep:], panel[(lo-front)*step+from-left:],
				rows, to-from, hi-lo, c.RowStep, a.RowStep, a.ColStep, step, p.alpha, p.beta)
		} else if p.beta != 1 {
			kernel.Tile(c.Data[i*c.RowStep+from:], nil, nil, rows, to-from, 0, c.RowStep, 0, 0, 0, p.alpha, p.beta)
		}
	}
}

// Mul returns a·b.
func Mul(t *par.Team, a, b Mat) Mat {
	c := Raw(t, a.Rows, b.Cols)
	Gemm(t, c, 1, a, b, 0)
	if a.Shape == b.Shape {
		c.Shape = a.Shape
	}
	return c
}

// SymMul returns a product a·b that is known to be symmetric, exactly so, at half the cost.
func SymMul(t *par.Team, a, b Mat) Mat {
	c := Raw(t, a.Rows, b.Cols)
	Gemm(t, c.As(Lower), 1, a, b, 0)
	Mirror(t, c)
	return c
}

// Congruence returns a·s·aᵀ for a symmetric s.
func Congruence(t *par.Team, a, s Mat) Mat {
	c := Raw(t, a.Rows, a.Rows)
	defer t.Release(t.Mark())
	// With a triangular a, the result's lower triangle reads only that of the first product.
	switch a.Shape {
	case Lower:
		half := New(t, a.Rows, s.Cols)
		Gemm(t, half.As(Lower), 1, a, s, 0)
		Gemm(t, c.As(Lower), 1, half, a.T(), 0)
	case Upper:
		half := New(t, s.Rows, a.Rows)
		Gemm(t, half.As(Lower), 1, s, a.T(), 0)
		Gemm(t, c.As(Lower), 1, a, half, 0)
	case General:
		Gemm(t, c.As(Lower), 1, Mul(t, a, s), a.T(), 0)
	}
	Mirror(t, c)
	return c
}
