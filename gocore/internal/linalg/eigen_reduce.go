package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	// sharedReductionDim is the order from which a reduction step is cut into parts for threads.
	sharedReductionDim = 640
	// reductionBand is the height of one such part.
	reductionBand = 64
	// maxStripFloats is the size of a strip of eigenvectors that stays in the level-1 cache.
	// A larger one is reflected by products, which move less for each flop.
	maxStripFloats = 6000
	// reflectedBlock is the number of reflections in one such product.
	reflectedBlock = 48
)

// reduction is a = Q·T·Qᵀ for a tridiagonal T, in which off[i] couples rows i−1 and i.
// Q is the product of the reflections I − taus[k]·u·uᵀ, with u in row k of reflectors.
type reduction struct {
	diag, off, taus []float64
	reflectors      Mat
}

func wholeVectors(n int) int { return (n + kernel.Lanes - 1) &^ (kernel.Lanes - 1) }

// spreadStep returns a step at which rows start on cache lines, and spread over the cache's sets.
func spreadStep(cols int) int { return wholeVectors(cols) | kernel.Lanes }

// alignedRows returns a zero matrix with a spreadStep.
func alignedRows(t *par.Team, rows, cols int) Mat {
	step := spreadStep(cols)
	return View(t.Floats(rows*step), rows, cols, step)
}

// magnitude returns the BinaryScale of a number between m's largest entry and its norm.
func magnitude(t *par.Team, m Mat) float64 {
	var largest float64
	eachBand(t, m.Rows, m.Cols, func(top, bottom int) {
		band := m.Slice(top, bottom, 0, m.Cols)
		if squares := Dot(band, band); squares > 0x1p-900 && squares < 0x1p900 {
			largest = max(largest, math.Sqrt(squares))
		} else {
			largest = max(largest, MaxAbs(band))
		}
	})
	return kernel.BinaryScale(largest)
}

// normalize divides m by its magnitude, which it returns.
func normalize(t *par.Team, m Mat) (scale float64) {
	scale = magnitude(t, m)
	eachBand(t, m.Rows, m.Cols, func(top, bottom int) { Scale(m.Slice(top, bottom, 0, m.Cols), 1/scale) })
	return scale
}

// tridiagonalize reduces a/scale by Householder's method; scale is NaN if a is not finite.
// Each step's update v·wᵀ + w·vᵀ waits for the next step's product with the
// matrix, so that both take one pass over the upper triangle. The reflectors are stored only if keep.
func tridiagonalize(t *par.Team, a Mat, keep bool) (r reduction, scale float64) {
	d, n := a.Rows, wholeVectors(a.Rows)
	m := alignedRows(t, n, n)
	Copy(t, m.Slice(0, d, 0, d), a)
	scale = normalize(t, View(m.Data, d, m.RowStep, m.RowStep))
	if math.IsNaN(scale) {
		return r, scale
	}
	r = reduction{t.Raw(d), t.Floats(d), t.Floats(n), m.Slice(0, d, 0, d)}
	u, v, w, down, across, places, scratch := t.Floats(n), t.Floats(n), t.Floats(n), t.Floats(n), t.Raw(n), t.Raw(n), t.Raw(1)
	for j := range places {
		places[j] = float64(j)
	}
	for k := range d {
		// All vectors are zero above row k, so work can start at a multiple of the vector length.
		lo, row := k&^(kernel.Lanes-1), m.Row(k)
		r.diag[k] = row[k] - 2*v[k]*w[k]
		if k == d-1 {
			break
		}
		squares := kernel.ReflectorTail(u[lo:], row[lo:], v[lo:], w[lo:], places[lo:], k+2, w[k], v[k])
		u[k+1], r.taus[k], r.off[k+1] = kernel.Reflector(row[k+1]-v[k]*w[k+1]-w[k]*v[k+1], squares)
		v[k], w[k] = 0, 0
		next := (k + 1) &^ (kernel.Lanes - 1)
		updateAndMultiply(t, m.Data[next*(m.RowStep+1):], v[next:], w[next:], u[next:], down[next:], across[next:], m.RowStep)
		kernel.PendingVector(w[next:], down[next:], across[next:], u[next:], places[next:], scratch, k+1, r.taus[k])
		if keep {
			clear(row[:lo])
			copy(row[lo:], u[lo:])
		}
		u, v = v, u
	}
	return r, scale
}

// updateAndMultiply subtracts v·wᵀ + w·vᵀ from a. Then a·u is across plus down, which starts at zero.
func updateAndMultiply(t *par.Team, a, v, w, u, down, across []float64, step int) {
	n := len(v)
	if n < sharedReductionDim {
		kernel.UpdateBand(a, v, w, u, down, across, step)
		t.Spend(8 * float64(n*n))
		return
	}
	t.Sum(down, (n+reductionBand-1)/reductionBand, 8*reductionBand*float64(n), func(_ *par.Team, lo, hi int, part []float64) {
		top, bottom := lo*reductionBand, min(hi*reductionBand, n)
		kernel.UpdateBand(a[top*(step+1):], v[top:], w[top:], u[top:], part[top:], across[top:bottom], step)
	})
}

// transformBack multiplies z by Qᵀ. A block of reflections with the rows V is
// I − Vᵀ·L⁻¹·V, where L has 1/tau on its diagonal and the entries of V·Vᵀ below.
func (r *reduction) transformBack(t *par.Team, z Mat) {
	if _, width := kernel.TileSize(); z.Rows*width <= maxStripFloats {
		r.reflectStrips(t, z)
	} else {
		r.reflectBlocks(t, z)
	}
}

// reflectStrips takes a few rows of z through all reflections, transposed in the level-1 cache.
func (r *reduction) reflectStrips(t *par.Team, z Mat) {
	const block = kernel.ReflectedRows
	defer t.Release(t.Mark())
	d := z.Rows
	last := (d - 3) / block * block
	blocks, l := t.Raw((last+block)*(2*d-last)), t.Raw(leafRows*leafRows)
	// The blocks are packed in the order of their use, each as Vᵀ and (L⁻¹·V)ᵀ.
	for top, next := last, blocks; top >= 0; top -= block {
		step, length := r.reflectors.RowStep, d-top
		v := r.reflectors.Data[top*(step+1):]
		for i := range block {
			for j := range i {
				l[i*leafRows+j] = kernel.Dot(v[i*step:][:length], v[j*step:])
			}
			l[i*leafRows+i] = r.taus[top+i]
		}
		kernel.Transpose(next, v, block, length, block, step)
		kernel.SubstituteRows(v, l, block, length, step)
		kernel.Transpose(next[block*length:], v, block, length, block, step)
		next = next[2*block*length:]
	}
	_, width := kernel.TileSize()
	t.For((d+width-1)/width, float64(2*width*d*d), func(t *par.Team, part int) {
		rows, count, strip := z.Data[part*width*z.RowStep:], min(width, d-part*width), t.Raw(d*width)
		if count < width {
			clear(strip)
		}
		kernel.Transpose(strip, rows, count, d, width, z.RowStep)
		for top, next := last, blocks; top >= 0; top -= block {
			kernel.ReflectStrip(strip[top*width:], next, next[block*(d-top):], d-top, count)
			next = next[2*block*(d-top):]
		}
		kernel.Transpose(rows, strip, d, count, z.RowStep, width)
	})
}

// reflectBlocks applies many reflections at a time to all of z, by two products.
func (r *reduction) reflectBlocks(t *par.Team, z Mat) {
	d := z.Rows
	for top := (d - 3) / reflectedBlock * reflectedBlock; top >= 0; top -= reflectedBlock {
		mark := t.Mark()
		v := r.reflectors.Slice(top, min(top+reflectedBlock, d-2), top, d)
		columns, l := Clone(t, v.T()).As(Lower), Raw(t, v.Rows, v.Rows).As(Lower)
		Gemm(t, l, 1, v.As(Upper), columns, 0)
		for i, tau := range r.taus[top:][:v.Rows] {
			l.Set(i, i, 1/tau) // infinity zeroes the row of a reflection that was not needed
		}
		SolveLower(t, l, v)
		part := z.Slice(0, d, top, d)
		Gemm(t, part, -1, Mul(t, part, columns), v, 1)
		t.Release(mark)
	}
}
