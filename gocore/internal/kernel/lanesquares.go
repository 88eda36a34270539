package kernel

// The routines of this file take squares, and count their steps in vectors.

// LaneTileSize returns the most rows, and the most columns, that LaneTile takes.
func LaneTileSize() int { return max(variants[current].block, 2) }

// LaneTile sets rows×cols entries of the row-major C to A·B, a sum of the given number of
// terms. Entry (i, p) of A is vector i*aRowStep + p*aColStep, and B is addressed likewise.
func LaneTile(c, a, b []float64, rows, cols, terms, cStep, aRowStep, aColStep, bRowStep, bColStep int) {
	_ = c[((rows-1)*cStep+cols)*Lanes-1]
	if terms > 0 {
		_, _ = a[((rows-1)*aRowStep+(terms-1)*aColStep+1)*Lanes-1], b[((terms-1)*bRowStep+(cols-1)*bColStep+1)*Lanes-1]
	}
	laneTile[current](c, a, b, rows, cols, terms, cStep, aRowStep, aColStep, bRowStep, bColStep)
}

func laneTileGo(c, a, b []float64, rows, cols, terms, cStep, aRowStep, aColStep, bRowStep, bColStep int) {
	for i := range rows {
		for j := range cols {
			*vectorAt(c, i*cStep+j) = laneDot(walk{a, i * aRowStep, aColStep, 0}, walk{b, j * bColStep, bRowStep, 0}, terms)
		}
	}
}

// LaneMirror copies the lower triangles of squares of order n over the upper ones.
func LaneMirror(a []float64, n int) { laneMirror[current](perRow(a, n*n), n) }

func laneMirrorGo(a []float64, n int) {
	for i := range n {
		for j := range i {
			*vectorAt(a, j*n+i) = *vectorAt(a, i*n+j)
		}
	}
}

// LaneUnpack turns the first d rows of a group into squares of order d. Above the
// diagonal they hold the mirror image if symmetric, and else zeros.
func LaneUnpack(dst, g []float64, d int, symmetric bool) {
	if dst, g = perRow(dst, d*d), triangle(g, LaneOrder(d)); symmetric {
		laneUnpackSymmetric[current](dst, g, d)
	} else {
		laneUnpackLower[current](dst, g, d)
	}
}

func laneUnpackLowerGo(dst, g []float64, d int) {
	clear(dst)
	for i := range d {
		start, step := LaneRow(i)
		copyRowsGo(dst[i*d*Lanes:], g[start*Lanes:], i+1, Lanes, Lanes, step*Lanes)
	}
}

func laneUnpackSymmetricGo(dst, g []float64, d int) {
	laneUnpackLowerGo(dst, g, d)
	laneMirrorGo(dst, d)
}

// LaneScaleRows multiplies row i of a, which has cols vectors, by vector i of factors.
func LaneScaleRows(a, factors []float64, cols int) {
	laneScaleRows[current](a[:len(factors)*cols], factors, cols)
}

func laneScaleRowsGo(a, factors []float64, cols int) {
	for i := range len(factors) / Lanes {
		for j := range cols {
			x := vectorAt(a, i*cols+j)
			for l, factor := range vectorAt(factors, i) {
				x[l] *= factor
			}
		}
	}
}

// LaneProducts sets each lane of out to ∑ x·y over the vectors of x.
func LaneProducts(out, x, y []float64) { laneProducts[current](out[:Lanes], x, y[:len(x)]) }

func laneProductsGo(out, x, y []float64) {
	*vectorAt(out, 0) = laneDot(walk{x, 0, 1, 0}, walk{y, 0, 1, 0}, len(x)/Lanes)
}

// LaneRange finds each lane's extremes among the vectors of x. They are NaN if all of
// the lane is, and arbitrary if only a part is.
func LaneRange(least, most, x []float64) {
	_ = x[Lanes-1]
	laneRange[current](least[:Lanes], most[:Lanes], x)
}

func laneRangeGo(least, most, x []float64) {
	copy(least, x)
	copy(most, x)
	widenRangeGo(least, most, x, len(x)/Lanes, Lanes)
}
