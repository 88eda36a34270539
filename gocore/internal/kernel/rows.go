package kernel

// The routines of this file pass over the rows of a row-major table of samples.

// CenterRows sets entry j of each row of dst to (src − center[j])·scale[j] − shift[j].
func CenterRows(dst, src, center, scale, shift []float64, rows, dstStep, srcStep int) {
	if cols := len(center); rows > 0 {
		centerRows[current](dst[:(rows-1)*dstStep+cols], src[:(rows-1)*srcStep+cols], center, scale[:cols], shift[:cols], rows, dstStep, srcStep)
	}
}

func centerRowsGo(dst, src, center, scale, shift []float64, rows, dstStep, srcStep int) {
	for i := range rows {
		for j, x := range src[i*srcStep:][:len(center)] {
			dst[i*dstStep+j] = (x-center[j])*scale[j] - shift[j]
		}
	}
}

// RowSquares sets dst[i] to the sum of squares of row i.
func RowSquares(dst, src []float64, cols, step int) {
	if len(dst) > 0 {
		rowSquares[current](dst, src[:(len(dst)-1)*step+cols], cols, step)
	}
}

func rowSquaresGo(dst, src []float64, cols, step int) {
	for i := range dst {
		row := src[i*step:][:cols]
		dst[i] = dotGo(row, row)
	}
}

// WeightedSquares returns ∑ src[i,j]·weights[j]·src[i,j] over one row or more.
func WeightedSquares(src, weights []float64, rows, step int) float64 {
	return weightedSquares[current](src[:(rows-1)*step+len(weights)], weights, rows, step)
}

func weightedSquaresGo(src, weights []float64, rows, step int) (sum float64) {
	for i := range rows {
		part := 0.0 // rows that add up apart overlap in the processor
		for j, x := range src[i*step:][:len(weights)] {
			part += x * weights[j] * x
		}
		sum += part
	}
	return sum
}

// WeighRows sets row i of dst to weights[i] times that of src, which may be dst.
func WeighRows(dst, src, weights []float64, cols, step int) {
	if size := (len(weights)-1)*step + cols; len(weights) > 0 {
		weighRows[current](dst[:size], src[:size], weights, cols, step)
	}
}

func weighRowsGo(dst, src, weights []float64, cols, step int) {
	for i, w := range weights {
		for j, x := range src[i*step:][:cols] {
			dst[i*step+j] = w * x
		}
	}
}

// WidenRange lowers low[j] and raises high[j] to cover column j. It reports whether
// all entries are finite; if not, the range is arbitrary.
func WidenRange(low, high, src []float64, rows, step int) (finite bool) {
	return rows == 0 || widenRange[current](low, high[:len(low)], src[:(rows-1)*step+len(low)], rows, step) == 0
}

func widenRangeGo(low, high, src []float64, rows, step int) (probe float64) {
	for i := range rows {
		for j, x := range src[i*step:][:len(low)] {
			low[j], high[j] = min(low[j], x), max(high[j], x)
			probe += x * 0
		}
	}
	return probe
}
