//go:build unix

package kernel

import "slices"

// twinCase runs a kernel on a problem of size n, and returns what all variants must agree on.
type twinCase func(b *bench, n int) []float64

// tableRows is the height of the tables that the row kernels get, whose rows have gaps of two.
const tableRows = 5

func (b *bench) table(cols int) []float64 { return b.signed((tableRows-1)*(cols+2) + cols) }

func wholeLanes(n int) int { return (n + Lanes - 1) / Lanes * Lanes }

func unaryCase(f func(dst, x []float64)) twinCase {
	return func(b *bench, n int) []float64 {
		dst := b.zeros(n)
		f(dst, b.between(0.01, 9, n))
		return dst
	}
}

func binaryCase(f func(dst, x, y []float64)) twinCase {
	return func(b *bench, n int) []float64 {
		dst := b.zeros(n)
		f(dst, b.signed(n), b.positive(n))
		return dst
	}
}

func unpackCase(symmetric bool) twinCase {
	return func(b *bench, d int) []float64 {
		g, _ := b.definite(d)
		dst := b.signed(d * d * Lanes)
		LaneUnpack(dst, g, d, symmetric)
		return dst
	}
}

func factorCase(flat bool) twinCase {
	return func(b *bench, d int) []float64 {
		x, n := b.definite(d)
		y, _ := b.definite(d)
		dst, roots, inverses := b.zeros(len(x)), b.zeros(n*Lanes), b.zeros(n*Lanes)
		if flat {
			one := b.zeros(len(x) / Lanes)
			transposeStripGo(one, x, len(one), 1, len(one), Lanes)
			LaneFactorFlat(dst, roots, inverses, one, y, n)
		} else {
			LaneFactor(dst, roots, inverses, x, y, n)
		}
		return slices.Concat(lowerOf(dst, d), roots[:d*Lanes], inverses[:d*Lanes])
	}
}

func closedFormCase(n int, solve func(values, z, a []float64)) twinCase {
	return func(b *bench, _ int) []float64 {
		values, z := b.zeros(n*Lanes), b.zeros(n*n*Lanes)
		solve(values, z, b.signed(n*n*Lanes))
		return slices.Concat(recomposed(values, z), sortedLanes(values))
	}
}

// overTiles calls f for a few heights and widths up to the limits, which sizes from 1 to 9 exhaust.
func overTiles(n, maxRows, maxCols int, f func(rows, cols int)) {
	for rows := 1; rows <= maxRows; rows++ {
		for cols := (n-1)%Lanes + 1; cols <= maxCols; cols += Lanes {
			f(rows, cols)
		}
	}
}

// tileCase returns the errors against the twin, since the largest tile depends on the variant.
func tileCase(b *bench, k int) []float64 {
	maxRows, maxCols := TileSize()
	worst := []float64{0}
	overTiles(k, 2*maxRows+1, maxCols, func(m, n int) {
		for _, beta := range []float64{0, 0.7} {
			c, x, y := b.signed((m-1)*(n+1)+n), b.signed(m*k), b.signed(k*n)
			want := slices.Clone(c)
			Tile(c, x, y, m, n, k, n+1, k, 1, n, 1.5, beta)
			tileGo(want, x, y, m, n, k, n+1, k, 1, n, 1.5, beta)
			worst[0] += distance(c, want)
		}
	})
	return worst
}

func laneTileCase(b *bench, terms int) []float64 {
	worst := []float64{0}
	overTiles(terms, LaneTileSize(), LaneTileSize(), func(m, n int) {
		c, x, y := b.signed(((m-1)*(n+1)+n)*Lanes), b.signed(m*terms*Lanes), b.signed(terms*n*Lanes)
		want := slices.Clone(c)
		LaneTile(c, x, y, m, n, terms, n+1, 1, m, 1, terms)
		laneTileGo(want, x, y, m, n, terms, n+1, 1, m, 1, terms)
		worst[0] += distance(c, want)
	})
	return worst
}

// distance returns the largest gap between two slices, or NaN.
func distance(x, y []float64) (largest float64) {
	for i := range x {
		largest = max(largest, x[i]-y[i], y[i]-x[i])
	}
	return largest
}

// searched returns a random tridiagonal matrix of even order, and the finished searches for its eigenvalues.
func (b *bench) searched(size int) (diag, off []float64, s *Searches) {
	const searches = 16 // a multiple of each variant's SearchWidth
	n := size + size%2
	diag, off = b.between(-0.1, 0.1, n), b.between(0.5, 0.7, n+1)
	off[0], off[n] = 0, 0
	squares := b.zeros(n)
	for i := range squares {
		squares[i] = -off[i] * off[i]
	}
	all := func(x float64) []float64 { return b.between(x, x, searches) }
	s = &Searches{Points: b.signed(searches), Lows: all(-2), Highs: all(2), Moves: all(4), Counts: all(0), Ranks: all(0)}
	for k := range s.Ranks {
		s.Ranks[k] = float64(b.IntN(n)) + 0.5
	}
	s.Run(0, searches, diag, squares, 100)
	return diag, off, s
}

func twistedCase(b *bench, size int) (results []float64) {
	diag, off, s := b.searched(size)
	n, width, weights := len(diag), SearchWidth(), b.positive(len(diag))
	for values := range slices.Chunk(s.Points, width) {
		work, residuals, couplings := b.zeros(2*n*width), b.zeros(width), b.zeros(width)
		TwistedVectors(work, residuals, couplings, values, diag, off, weights)
		for k := range values {
			results = append(results, residuals[k], couplings[k])
			for i := range n {
				results = append(results, work[2*i*width+k]*work[n/2*2*width+k]) // free of the vector's sign
			}
		}
	}
	return results
}

// places numbers whole lanes of entries.
func (b *bench) places(n int) []float64 {
	places := b.zeros(wholeLanes(n))
	for j := range places {
		places[j] = float64(j)
	}
	return places
}

var twinCases = map[string]twinCase{
	"logarithm":   unaryCase(Log),
	"exponential": unaryCase(Exp),
	"squareRoot":  unaryCase(Sqrt),
	"multiply":    binaryCase(Multiply),
	"divide":      binaryCase(Divide),
	"combine":     binaryCase(func(dst, x, y []float64) { Combine(dst, 0.3, x, -2, y) }),
	"dot":         func(b *bench, n int) []float64 { return []float64{Dot(b.signed(n), b.signed(n))} },
	"tile":        tileCase,
	"copyRows": func(b *bench, n int) []float64 {
		dst := b.table(n)
		CopyRows(dst, b.signed(tableRows*n), tableRows, n, n+2, n)
		return dst
	},
	"transposeStrip": func(b *bench, n int) []float64 {
		rows := 2*n + 1
		dst := b.signed((n+3)*(rows+1) - 1)
		Transpose(dst, b.signed(rows*(n+3)), rows, n+3, rows+1, n+3)
		return dst
	},
	"centerRows": func(b *bench, n int) []float64 {
		dst := b.table(n)
		CenterRows(dst, b.table(n), b.signed(n), b.signed(n), b.signed(n), tableRows, n+2, n+2)
		return dst
	},
	"rowSquares": func(b *bench, n int) []float64 {
		dst := b.zeros(tableRows)
		RowSquares(dst, b.table(n), n, n+2)
		return dst
	},
	"weightedSquares": func(b *bench, n int) []float64 {
		return []float64{WeightedSquares(b.table(n), b.positive(n), tableRows, n+2)}
	},
	"weighRows": func(b *bench, n int) []float64 {
		dst := b.table(n)
		WeighRows(dst, b.table(n), b.signed(tableRows), n, n+2)
		return dst
	},
	"widenRange": func(b *bench, n int) []float64 {
		low, high := b.signed(n), b.signed(n)
		if !WidenRange(low, high, b.table(n), tableRows, n+2) {
			return nil
		}
		return slices.Concat(low, high)
	},
	"rotate": func(b *bench, n int) []float64 {
		x, y := b.signed(n), b.signed(n)
		Rotate(x, y, 0.6, -0.8)
		return slices.Concat(x, y)
	},
	"pairProducts": func(b *bench, n int) []float64 {
		n = wholeLanes(n)
		products := b.zeros(tableRows)
		PairProducts(products, b.table(n), b.table(n), n, n+2)
		return products
	},
	"pairRotate": func(b *bench, n int) []float64 {
		n = wholeLanes(n)
		upper, lower, sines := b.table(n), b.table(n), b.signed(tableRows)
		sines[1] = 0
		PairRotate(b.signed(tableRows), sines, upper, lower, n, n+2)
		return slices.Concat(upper, lower)
	},
	"updateBand": func(b *bench, n int) []float64 {
		rows, n := wholeLanes(n), wholeLanes(n)+n%2*Lanes
		a, down, across := b.signed(rows*n), b.signed(n), b.zeros(rows)
		UpdateBand(a, b.signed(n), b.signed(n), b.signed(n), down, across, n)
		return slices.Concat(a, down, across)
	},
	"secularSums": func(b *bench, n int) []float64 {
		sums := b.zeros(4 * Lanes)
		SecularSums(sums, b.positive(Lanes), b.positive(Lanes), b.signed(n), b.positive(n))
		return sums
	},
	"secularWeights": func(b *bench, n int) []float64 {
		dst, poles := b.zeros(n), b.signed(n)
		SecularWeights(dst, poles, poles, b.between(0, 0.01, n), poles)
		return dst
	},
	"secularVector":  binaryCase(func(dst, poles, z []float64) { SecularVector(dst, poles, z, 1.5, 0.25) }),
	"twistedVectors": twistedCase,
	"searchValues": func(b *bench, n int) []float64 {
		_, _, s := b.searched(n)
		return slices.Concat(s.Points, s.Moves)
	},
	"symmetrizeRows": func(b *bench, n int) []float64 {
		dst := b.signed(tableRows * n)
		skew := SymmetrizeRows(dst, b.table(n), b.positive(tableRows), b.positive(n), n+2)
		return append(dst, skew)
	},
	"substituteRows": func(b *bench, n int) (results []float64) {
		for rows := 1; rows <= Lanes; rows++ {
			x := b.signed((rows-1)*(n+1) + n)
			SubstituteRows(x, b.signed(Lanes*Lanes), rows, n, n+1)
			results = append(results, x...)
		}
		return results
	},
	"reflectStrip": func(b *bench, n int) []float64 {
		_, width := TileSize()
		cols := n%width + 1
		z, v, w := b.signed(n*width), b.signed(ReflectedRows*n), b.signed(ReflectedRows*n)
		want, gap := slices.Clone(z), 0.0
		ReflectStrip(z, v, w, n, cols)
		reflectStripGo(want, v, w, n, cols)
		for i := range n {
			gap += distance(z[i*width:][:cols], want[i*width:])
		}
		return []float64{gap}
	},
	"reflectorTail": func(b *bench, size int) []float64 {
		n := wholeLanes(size)
		u := b.signed(n)
		squares := ReflectorTail(u, b.signed(n), b.signed(n), b.signed(n), b.places(n), size%Lanes, 0.3, -2)
		return append(u, squares)
	},
	"pendingVector": func(b *bench, size int) []float64 {
		n := wholeLanes(size)
		w, down := b.signed(n), b.signed(n)
		PendingVector(w, down, b.signed(n), b.signed(n), b.places(n), b.zeros(1), size%Lanes, 0.7)
		return slices.Concat(w, down)
	},

	"laneFactor":          factorCase(false),
	"laneFactorFlat":      factorCase(true),
	"laneUnpackLower":     unpackCase(false),
	"laneUnpackSymmetric": unpackCase(true),
	"laneTile":            laneTileCase,
	"laneQuadratic":       closedFormCase(2, LaneQuadratic),
	"laneCubicVectors":    closedFormCase(3, LaneCubicVectors),
	"laneCubic":           closedFormCase(3, func(values, _, a []float64) { LaneCubic(values, a) }),
	"laneInvert": func(b *bench, d int) []float64 {
		g, n := b.definite(d)
		l, inverses := b.zeros(len(g)), b.zeros(n*Lanes)
		LaneFactor(l, b.zeros(n*Lanes), inverses, g, g, n)
		LaneInvert(l, inverses, n)
		return lowerOf(l, d)
	},
	"laneGram": func(b *bench, d int) []float64 {
		g, n := b.definite(d)
		LaneGram(g, n)
		return lowerOf(g, d)
	},
	"laneMultiply": func(b *bench, d int) []float64 {
		x, n := b.definite(d)
		y, _ := b.definite(d)
		dst := b.zeros(len(x))
		LaneMultiply(dst, x, y, n)
		return lowerOf(dst, d)
	},
	"laneCondition": func(b *bench, d int) []float64 {
		a, n := b.definite(d)
		w, _ := b.definite(d)
		out := b.zeros(Lanes)
		LaneCondition(out, a, w, n)
		for l := range out {
			out[l] -= float64(n - d)
		}
		return out
	},
	"laneSymmetrize": func(b *bench, d int) []float64 {
		g, _ := b.definite(d)
		skew := b.zeros(Lanes)
		LaneSymmetrize(g, skew, b.zeros(d*Lanes), b.positive(d*d*Lanes), d)
		return append(lowerOf(g, d), skew...)
	},
	"laneSplat": func(b *bench, n int) []float64 {
		dst := b.zeros(n * Lanes)
		LaneSplat(dst, b.signed(3*n-2), 3)
		return dst
	},
	"laneReduce": func(b *bench, n int) []float64 {
		sum := b.signed(n)
		LaneReduce(sum, b.signed(n*Lanes), b.signed(Lanes))
		return sum
	},
	"laneRatio": func(b *bench, n int) []float64 {
		out := b.zeros(Lanes)
		LaneRatio(out, b.positive(n*Lanes), b.positive(n*Lanes), b.positive(n*Lanes))
		return out
	},
	"laneMirror": func(b *bench, n int) []float64 {
		a := b.signed(n * n * Lanes)
		LaneMirror(a, n)
		return a
	},
	"laneScaleRows": func(b *bench, n int) []float64 {
		a := b.signed(tableRows * n * Lanes)
		LaneScaleRows(a, b.signed(tableRows*Lanes), n)
		return a
	},
	"laneProducts": func(b *bench, n int) []float64 {
		out := b.zeros(Lanes)
		LaneProducts(out, b.signed(n*Lanes), b.signed(n*Lanes))
		return out
	},
	"laneRange": func(b *bench, n int) []float64 {
		least, most := b.zeros(Lanes), b.zeros(Lanes)
		LaneRange(least, most, b.signed(n*Lanes))
		return slices.Concat(least, most)
	},
	"laneNormalize": func(b *bench, n int) []float64 {
		a, scales := b.between(-40, 9, n*n*Lanes), b.zeros(Lanes)
		LaneNormalize(a, scales, n)
		return slices.Concat(a, scales)
	},
	"laneTridiagonalize": func(b *bench, n int) []float64 {
		a, diag, off := b.signed(n*n*Lanes), b.zeros(n*Lanes), b.zeros(n*Lanes)
		for i := range n {
			*vectorAt(a, i*n+i) = *vectorAt(b.between(float64(i), float64(i)+0.1, Lanes), 0) // keeps the reduction well conditioned
		}
		LaneTridiagonalize(a, diag, off, b.zeros(4*n*Lanes), n)
		laneQRGo(diag, off, nil, n, 30*n)
		return sortedLanes(diag)
	},
	"laneReflect": func(b *bench, n int) []float64 {
		z := b.signed(ReflectedRows * n * Lanes)
		LaneReflect(z, b.between(-0.3, 0.3, n*n*Lanes), n, n-n%3)
		return z
	},
	"laneQR": func(b *bench, n int) []float64 {
		diag, off, z := b.signed(n*Lanes), b.signed(n*Lanes), b.zeros(n*n*Lanes)
		for i := range n {
			*vectorAt(z, i*n+i) = vector{1, 1, 1, 1, 1, 1, 1, 1}
		}
		if !LaneQR(diag, off, z, n, 30*n) {
			return nil
		}
		return slices.Concat(recomposed(diag, z), sortedLanes(diag))
	},
	"laneRootFreeQR": func(b *bench, n int) []float64 {
		diag := b.signed(n * Lanes)
		if !LaneQR(diag, b.signed(n*Lanes), nil, n, 30*n) {
			return nil
		}
		return sortedLanes(diag)
	},
	"laneSort": func(b *bench, n int) []float64 {
		values := b.signed(n * Lanes)
		LaneSort(values, b.positive(Lanes))
		return values
	},
	"laneRank": func(b *bench, n int) []float64 {
		ranks, values := b.zeros(n*Lanes), b.signed(n*Lanes)
		copy(values[(n-1)*Lanes:], values)
		LaneRank(ranks, values)
		return ranks
	},
}
