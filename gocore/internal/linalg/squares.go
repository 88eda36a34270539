package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// Squares holds Width full matrices of order Dim, one in each lane. Width is MaxWidth or 1.
// Entry (i, j) of a lane is Data[(i*Dim+j)*Width+lane], unless the view comes from T.
// As in a Mat, the zeros of a triangle are stored.
type Squares struct {
	Data       []float64
	Dim, Width int
	Shape      Shape
	transposed bool
}

// NewSquares returns squares of arbitrary content.
func NewSquares(t *par.Team, d, width int) Squares {
	return Squares{Data: t.Raw(d * d * width), Dim: d, Width: width}
}

// ZeroSquares returns squares of zeros.
func ZeroSquares(t *par.Team, d, width int) Squares {
	return Squares{Data: t.Floats(d * d * width), Dim: d, Width: width}
}

// SquaresOf returns m in every lane. For width 1 it may share m's memory.
func SquaresOf(t *par.Team, m Mat, width int) Squares {
	if m.T().contiguous() && !m.contiguous() {
		return SquaresOf(t, m.T(), width).T()
	}
	if !m.contiguous() {
		m = Clone(t, m)
	}
	s := Squares{Data: m.Data[:m.Rows*m.Rows], Dim: m.Rows, Width: width, Shape: m.Shape}
	if width > 1 {
		s.Data = t.Raw(len(s.Data) * width)
		kernel.LaneSplat(s.Data, m.Data, 1)
	}
	return s
}

// T returns the transposed view.
func (s Squares) T() Squares {
	s.Shape, s.transposed = transposedShape[s.Shape], !s.transposed
	return s
}

// As returns the view with another shape.
func (s Squares) As(shape Shape) Squares {
	s.Shape = shape
	return s
}

// steps returns the distances, in entries, to the next row and to the next column.
func (s *Squares) steps() (row, col int) {
	if s.transposed {
		return 1, s.Dim
	}
	return s.Dim, 1
}

// strided returns the view of one lane, in which neither step need be 1.
func (s *Squares) strided(lane int) Mat {
	row, col := s.steps()
	return Mat{s.Data[lane:], s.Dim, s.Dim, row * s.Width, col * s.Width, s.Shape}
}

// Lane returns one matrix: a view for width 1, and else a row-major copy.
func (s Squares) Lane(t *par.Team, lane int) Mat {
	if s.Width == 1 {
		return s.strided(0)
	}
	m := Raw(t, s.Dim, s.Dim).As(s.Shape)
	copyEntries(m, s.strided(lane))
	return m
}

// SetLane overwrites one matrix. For width 1, m may be the view that Lane returned.
func (s Squares) SetLane(t *par.Team, lane int, m Mat) {
	switch {
	case s.Width > 1:
		copyEntries(s.strided(lane), m)
	case s.transposed:
		s.T().SetLane(t, lane, m.T())
	case &m.Data[0] != &s.Data[0]:
		Copy(t, s.strided(0), m)
	}
}

// SetLanes overwrites each of the first lanes by what f returns for it, and returns s.
func (s Squares) SetLanes(t *par.Team, lanes int, f func(lane int) Mat) Squares {
	for lane := range lanes {
		mark := t.Mark()
		s.SetLane(t, lane, f(lane))
		t.Release(mark)
	}
	return s
}

func copyEntries(dst, src Mat) {
	for i := range dst.Rows {
		into, from := dst.Data[i*dst.RowStep:], src.Data[i*src.RowStep:]
		for j := range dst.Cols {
			into[j*dst.ColStep] = from[j*src.ColStep]
		}
	}
}

// ScaleRows multiplies row i of a lane by factors[i*Width+lane].
func (s Squares) ScaleRows(factors []float64) {
	factors = factors[:s.Dim*s.Width]
	switch {
	case s.transposed:
		for j := range s.Dim {
			column := s.Data[j*len(factors):][:len(factors)]
			kernel.Multiply(column, column, factors)
		}
	case s.Width == 1:
		kernel.WeighRows(s.Data, s.Data, factors, s.Dim, s.Dim)
	default:
		kernel.LaneScaleRows(s.Data, factors, s.Dim)
	}
}

// LoadLanes undoes Store, into the Data of interleaved squares. The other lanes get zeros.
func LoadLanes(dst, src []float64, d, count, stride int) {
	if count < MaxWidth {
		clear(dst)
	}
	if stride == d {
		kernel.Transpose(dst, src, count, d*d, MaxWidth, d*d)
		return
	}
	for i := range d {
		kernel.Transpose(dst[i*d*MaxWidth:], src[i*stride:], count, d, MaxWidth, d*stride)
	}
}

// Store writes the first count lanes back to back, with rows that lie stride apart.
func (s Squares) Store(t *par.Team, dst []float64, count, stride int) {
	d := s.Dim
	switch {
	case s.Width == 1:
		Copy(t, View(dst, d, d, stride), s.strided(0))
	case stride == d && !s.transposed:
		kernel.Transpose(dst, s.Data, d*d, count, d*d, s.Width)
	default:
		row, col := s.steps()
		for i := range d {
			kernel.Transpose(dst[i*stride:], s.Data[i*row*s.Width:], d, count, d*stride, col*s.Width)
		}
	}
}

// MulSquares returns a·b.
func MulSquares(t *par.Team, a, b Squares) Squares {
	c := NewSquares(t, a.Dim, a.Width)
	multiplySquares(t, &c, &a, &b)
	if a.Shape == b.Shape {
		c.Shape = a.Shape
	}
	return c
}

// SymMulSquares returns a product a·b that is known to be symmetric, exactly so, at half the cost.
func SymMulSquares(t *par.Team, a, b Squares) Squares {
	c := NewSquares(t, a.Dim, a.Width)
	c.Shape = Lower
	multiplySquares(t, &c, &a, &b)
	c.Shape = General
	c.Mirror(t)
	return c
}

// Mirror copies the lower triangles over the upper ones.
func (s Squares) Mirror(t *par.Team) {
	if s.Width == 1 {
		Mirror(t, s.strided(0))
	} else {
		kernel.LaneMirror(s.Data, s.Dim)
	}
}

// multiplySquares sets c to a·b. If c is Lower, what lies above its diagonal is arbitrary.
func multiplySquares(t *par.Team, c, a, b *Squares) {
	const width = kernel.Lanes
	if a.Dim != b.Dim || a.Width != b.Width {
		panic("linalg: sizes differ")
	}
	if c.Width == 1 {
		Gemm(t, c.strided(0), 1, a.strided(0), b.strided(0), 0)
		return
	}
	d, size := c.Dim, kernel.LaneTileSize()
	aRow, aCol := a.steps()
	bRow, bCol := b.steps()
	for top := 0; top < d; top += size {
		bottom := min(top+size, d)
		_, end := clip(c.Shape, 0, d, top, bottom)
		for left := 0; left < end; left += size {
			right := min(left+size, d)
			front, back := clip(a.Shape, 0, d, top, bottom)
			front, back = clip(transposedShape[b.Shape], front, back, left, right)
			kernel.LaneTile(c.Data[(top*d+left)*width:], a.Data[(top*aRow+front*aCol)*width:], b.Data[(front*bRow+left*bCol)*width:],
				bottom-top, right-left, back-front, d, aRow, aCol, bRow, bCol)
		}
	}
	t.Spend(float64(2 * width * d * d * d))
}

// EigenSquares returns the eigenvalues of symmetric squares, which it may overwrite, and their
// eigenvectors as rows. Value k of a lane is at k*Width+lane, in no order. Errors are a small
// multiple of ε times the largest value, and the values are NaN where a is not finite.
func EigenSquares(t *par.Team, a Squares) (values []float64, vectors Squares) {
	d := a.Dim
	values, vectors = t.Raw(d*a.Width), Squares{Dim: d, Width: a.Width}
	if a.Width == 1 {
		vectors.Data = t.Raw(d * d)
		decomposePlain(t, spectrum{values, vectors.strided(0)}, View(a.Data, d, d, d))
		return values, vectors
	}
	z := laneVectors(t, d)
	vectors.Data = z[:d*d*a.Width]
	mark := t.Mark()
	kernel.LaneScaleRows(values, solveLanes(t, values, a.Data, z), d)
	t.Release(mark)
	return values, vectors
}

// EigenvaluesSquares is EigenSquares without the vectors, and with ascending values.
func EigenvaluesSquares(t *par.Team, a Squares) []float64 {
	values, mark := t.Raw(a.Dim*a.Width), t.Mark()
	if a.Width == 1 {
		decomposePlain(t, spectrum{values: values}, View(a.Data, a.Dim, a.Dim, a.Dim))
	} else {
		kernel.LaneSort(values, solveLanes(t, values, a.Data, nil))
	}
	t.Release(mark)
	return values
}

// LaneDot sets each of the len(out) lanes of out to ∑ x·y over the entries of x.
func LaneDot(out, x, y []float64) {
	if len(out) == 1 {
		out[0] = kernel.Dot(x, y)
	} else {
		kernel.LaneProducts(out, x, y)
	}
}

// LaneRange returns the extremes of each lane of x. They are NaN if all of the lane is, and arbitrary if only a part is.
func LaneRange(t *par.Team, x []float64, width int) (least, most []float64) {
	both := t.Raw(2 * width)
	least, most = both[:width], both[width:]
	if width == 1 {
		least[0], most[0] = floats.Min(x), floats.Max(x)
	} else {
		kernel.LaneRange(least, most, x)
	}
	return least, most
}

// LaneSum adds to sum[e] the weighted sum of the len(weights) lanes of entry e of x.
func LaneSum(sum, x, weights []float64) {
	if len(weights) == 1 {
		kernel.Combine(sum, weights[0], x, 1, sum)
	} else {
		kernel.LaneReduce(sum, x, weights)
	}
}

// LaneOf returns a copy of one lane of interleaved numbers.
func LaneOf(t *par.Team, x []float64, lane, width int) []float64 {
	own := t.Raw(len(x) / width)
	for k := range own {
		own[k] = x[k*width+lane]
	}
	return own
}

// LaneNorms sets out to the Euclidean norms of interleaved numbers, in the first lanes free of overflow and underflow.
func LaneNorms(t *par.Team, out, x []float64, lanes int) {
	const safeSquares = 0x1p900
	LaneDot(out, x, x)
	for lane, squares := range out[:lanes] {
		if squares > 1/safeSquares && squares < safeSquares {
			out[lane] = math.Sqrt(squares)
		} else {
			out[lane] = Norm(RowVector(LaneOf(t, x, lane, len(out))))
		}
	}
}
