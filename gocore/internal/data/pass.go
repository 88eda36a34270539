package data

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// blockRows is the most rows that pass through the cache together.
	blockRows = 160
	// tinySquare is the q below which a row is looked at again: it may be zero, or have underflowed.
	tinySquare = 1e-280
	// moderateScale bounds the scales that a whitening can absorb without overflow.
	moderateScale = 1e100
)

// passFlops is the cost of loading a row of length d and weighing it.
func passFlops(d int) float64 { return 16*float64(d) + 300 }

// sumBlocks sets sums to what add adds for each block of rows.
func sumBlocks[Sums any](t *par.Team, rows *Rows, v View, sums *Sums, rowFlops float64, add func(b *block, sums *Sums)) {
	defer t.Release(t.Mark())
	p := rows.newPass(t, v)
	Accumulate(t, sums, rows.blockPairs(), 2*blockRows*rowFlops, func(t *par.Team, lo, hi int, part *Sums) {
		defer t.Release(t.Mark())
		b := p.newBlock(t)
		for k := 2 * lo; k < 2*hi && b.moveTo(k); k++ {
			add(b, part)
			t.Spend(blockRows * rowFlops)
		}
	})
}

// squares sets dst to q for each row.
func (r *Rows) squares(t *par.Team, dst []float64, v View) {
	defer t.Release(t.Mark())
	p := r.newPass(t, v)
	t.For(r.blockPairs(), float64(2*blockRows*r.Dim()*(16+v.Whitening.Rows)), func(t *par.Team, pair int) {
		b := p.newBlock(t)
		for k := 2 * pair; k < 2*pair+2 && b.moveTo(k); k++ {
			b.whiten(false)
			copy(dst[b.top:], b.q)
		}
	})
}

// blockPairs counts the units of work. A single block would not pay for its own partial sum.
func (r *Rows) blockPairs() int { return (r.x.Rows + 2*blockRows - 1) / (2 * blockRows) }

// pass is a view of the rows, in the form that the products read.
type pass struct {
	Frame
	rows   *Rows
	upper  linalg.Mat // the whitening's transpose
	direct bool       // whether upper includes the frame, which saves loading each block
	padded Frame      // with zeros up to a whole number of vectors
}

func (r *Rows) newPass(t *par.Team, v View) *pass {
	length := (r.Dim() + kernel.Width() - 1) / kernel.Width() * kernel.Width()
	pad := func(x []float64) []float64 { return append(t.Floats(length)[:0], x...)[:length] }
	p := &pass{Frame: v.Frame, rows: r, padded: Frame{pad(v.Center), pad(v.Scale), pad(v.Shift)}}
	if v.Whitening.Rows == 0 {
		return p
	}
	p.upper = linalg.Clone(t, v.Whitening.T()).As(linalg.Upper)
	p.direct = AllZero(v.Center) && AllZero(v.Shift) && floats.Min(v.Scale) > 1/moderateScale && floats.Max(v.Scale) < moderateScale
	if p.direct {
		linalg.ScaleRows(p.upper, v.Scale)
	}
	return p
}

// block is one thread's place in a pass.
type block struct {
	*pass
	t                                 *par.Team
	top                               int
	z, y                              linalg.Mat // y has room for one more column
	mass, q, rho, weight, ridge, ones []float64
}

func (p *pass) newBlock(t *par.Team) *block {
	d, rows := len(p.Center), min(blockRows, p.rows.x.Rows)
	step := (d + kernel.Lanes) &^ (kernel.Lanes - 1)
	b := &block{
		pass: p, t: t, z: linalg.View(t.Raw(rows*step), rows, d, step), y: linalg.View(t.Raw(rows*step), rows, d, step),
		q: t.Raw(rows), rho: t.Raw(rows), weight: t.Raw(rows), ridge: t.Raw(rows), ones: linalg.Filled(t, rows, 1),
	}
	return b
}

// moveTo reports whether block k has rows. Blocks are of one size, a multiple of the tile's height.
func (b *block) moveTo(k int) bool {
	all, blocks := b.rows.x.Rows, 2*b.rows.blockPairs()
	size := ((all+blocks-1)/blocks + kernel.Lanes - 1) &^ (kernel.Lanes - 1)
	b.top = k * size
	n := min(size, all-b.top)
	if n <= 0 {
		return false
	}
	b.z.Rows, b.y.Rows, b.q, b.rho, b.weight, b.ridge = n, n, b.q[:n], b.rho[:n], b.weight[:n], b.ridge[:n]
	b.mass = b.ones[:n]
	if b.rows.weights != nil {
		b.mass = b.rows.weights[b.top:][:n]
	}
	return true
}

// load sets dst to z. Storing part of a vector is slow, so rows run on into dst's padding, and into
// whatever follows them in the table. Only its last few have too little after them for that.
func (b *block) load(dst linalg.Mat) {
	from, step, whole := b.rows.x.Data[b.top*b.rows.x.RowStep:], b.rows.x.RowStep, dst.Rows
	for whole > 0 && (whole-1)*step+len(b.padded.Center) > (b.rows.x.Rows-b.top-1)*step+dst.Cols {
		whole--
	}
	kernel.CenterRows(dst.Data, from, b.padded.Center, b.padded.Scale, b.padded.Shift, whole, dst.RowStep, step)
	if whole < dst.Rows {
		kernel.CenterRows(dst.Data[whole*dst.RowStep:], from[whole*step:], b.Center, b.Scale, b.Shift, dst.Rows-whole, dst.RowStep, step)
	}
}

// whiten sets y and q, which is zero only if y is, and z if asked to. It reports whether a q is tiny.
func (b *block) whiten(needZ bool) (tiny bool) {
	if needZ || (b.upper.Rows > 0 && !b.direct) {
		b.load(b.z)
	}
	switch {
	case b.upper.Rows == 0:
		b.load(b.y)
	case b.direct:
		timesUpper(b.t, b.y, b.rows.x.Slice(b.top, b.top+b.y.Rows, 0, b.y.Cols), b.upper)
	default:
		timesUpper(b.t, b.y, b.z, b.upper)
	}
	kernel.RowSquares(b.q, b.y.Data, b.y.Cols, b.y.RowStep)
	for i, q := range b.q {
		if q < tinySquare && !AllZero(b.y.Row(i)) {
			b.q[i], tiny = max(q, tinySquare*1e-20), true
		}
	}
	return tiny
}

// lift stretches the rows whose squares underflow, for a family that sees only directions.
// It returns what that takes from the sum of ρ.
func (b *block) lift() (rho float64) {
	for i, q := range b.q {
		if y := b.y.Row(i); q > 0 && q < tinySquare {
			size := floats.Norm(y, math.Inf(1))
			for j := range y {
				y[j] /= size
				b.z.Row(i)[j] /= size
			}
			b.q[i] = floats.Dot(y, y)
			rho += b.mass[i] * 2 * float64(len(y)) * math.Log(size)
		}
	}
	return rho
}

// weigh adds the totals of q, and leaves in weight each row's mass times w(q).
func (b *block) weigh(family elliptic.Family, sums *Totals) {
	family.Evaluate(b.rho, b.weight, b.q)
	for i, q := range b.q {
		if q != 0 {
			continue
		}
		sums.ZeroMass += b.mass[i]
		sums.ZeroSquaredMass += b.mass[i] * b.mass[i]
		sums.ZeroRows++
		if family.Traits().DropsZeros() {
			b.rho[i], b.weight[i] = 0, 0
		}
	}
	if b.rows.weights != nil {
		floats.Mul(b.weight, b.mass)
	}
	sums.Rows += float64(len(b.q))
	sums.Mass += floats.Sum(b.mass)
	sums.SquaredMass += kernel.Dot(b.mass, b.mass)
	sums.Rho += kernel.Dot(b.rho, b.mass)
	sums.Psi += kernel.Dot(b.weight, b.q)
	sums.Weight += kernel.Dot(b.weight, b.ones)
}

// addProducts adds the moments of y under the weights, and overwrites both.
func (b *block) addProducts(products linalg.Mat, firstMoment bool) {
	d := b.y.Cols
	if !slices.Equal(b.weight, b.ones[:len(b.q)]) {
		for i, w := range b.weight {
			b.weight[i] = math.Sqrt(w)
		}
		kernel.WeighRows(b.y.Data, b.y.Data, b.weight, d, b.y.RowStep)
	}
	wide := b.y
	if firstMoment { // it is the product with one more column
		wide.Cols++
		for i, root := range b.weight {
			wide.Set(i, d, root)
		}
	}
	addGram(b.t, products.Slice(0, wide.Cols, 0, d), wide)
}

// AllZero reports whether a vector is zero.
func AllZero(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return v != 0 })
}
