package kernel

// Combine sets dst to alpha·x + beta·y. dst may be x or y.
func Combine(dst []float64, alpha float64, x []float64, beta float64, y []float64) {
	combine[current](dst, x[:len(dst)], y[:len(dst)], alpha, beta)
}

// Scale sets dst, which may be x, to alpha·x. An infinite entry becomes NaN.
func Scale(dst []float64, alpha float64, x []float64) { Combine(dst, alpha, x, 0, x) }

func combineGo(dst, x, y []float64, alpha, beta float64) {
	for i := range dst {
		dst[i] = alpha*x[i] + beta*y[i]
	}
}

// Dot returns ∑ x[i]·y[i] over the length of x.
func Dot(x, y []float64) float64 { return dot[current](x, y[:len(x)]) }

func dotGo(x, y []float64) (sum float64) {
	for i := range x {
		sum += x[i] * y[i]
	}
	return sum
}

// CopyRows copies a row-major matrix. The two must not overlap.
func CopyRows(dst, src []float64, rows, cols, dstStep, srcStep int) {
	if rows > 0 && cols > 0 {
		copyRows[current](dst[:(rows-1)*dstStep+cols], src[:(rows-1)*srcStep+cols], rows, cols, dstStep, srcStep)
	}
}

func copyRowsGo(dst, src []float64, rows, cols, dstStep, srcStep int) {
	for i := range rows {
		copy(dst[i*dstStep:][:cols], src[i*srcStep:])
	}
}

// cachedFloats is a size that stays in the level-1 cache, beside a copy.
const cachedFloats = 1024

// Transpose writes the transpose of the rows×cols matrix src. The two must not overlap.
func Transpose(dst, src []float64, rows, cols, dstStep, srcStep int) {
	width := Width()
	if rows < width || cols < width {
		transposeStripGo(dst, src, rows, cols, dstStep, srcStep)
		return
	}
	_, _ = dst[(cols-1)*dstStep+rows-1], src[(rows-1)*srcStep+cols-1]
	// A strip fills whole cache lines of dst, and a small matrix is one strip.
	// A ragged edge is covered by last squares that overlap their neighbours.
	height := Lanes
	if rows*cols <= cachedFloats {
		height = rows
	}
	for top := 0; top < rows; {
		count := max(min(height, rows-top)&^(width-1), width)
		top = min(top, rows-count)
		transposeStrip[current](dst[top:], src[top*srcStep:], count, cols&^(width-1), dstStep, srcStep)
		if left := cols - width; cols&(width-1) != 0 {
			transposeStrip[current](dst[left*dstStep+top:], src[top*srcStep+left:], count, width, dstStep, srcStep)
		}
		top += count
	}
}

func transposeStripGo(dst, src []float64, rows, cols, dstStep, srcStep int) {
	if rows > cols { // the longer loop is the inner one
		for j := range cols {
			for i, row := 0, dst[j*dstStep:][:rows]; i < len(row); i++ {
				row[i] = src[i*srcStep+j]
			}
		}
		return
	}
	for i := range rows {
		for j, x := range src[i*srcStep:][:cols] {
			dst[j*dstStep+i] = x
		}
	}
}
