package kernel

import "math"

// The routines of this file are the steps of one matrix's factorisations that are no products.

// SymmetrizeRows replaces len(rowFactors) contiguous rows of dst, of len(colFactors) entries, by
// their means with those of src. The means are the same if the two change places.
// It returns ∑ (dst − src)²·rowFactors[i]·colFactors[j].
func SymmetrizeRows(dst, src, rowFactors, colFactors []float64, srcStep int) float64 {
	rows, cols := len(rowFactors), len(colFactors)
	return symmetrizeRows[current](dst[:rows*cols], src[:(rows-1)*srcStep+cols], rowFactors, colFactors, srcStep)
}

func symmetrizeRowsGo(dst, src, rowFactors, colFactors []float64, srcStep int) (skew float64) {
	for i, factor := range rowFactors {
		row := dst[i*len(colFactors):]
		for j, x := range src[i*srcStep:][:len(colFactors)] {
			gap := math.Abs(x - row[j])
			row[j] = min(x, row[j]) + gap/2
			skew += gap * factor * (gap * colFactors[j])
		}
	}
	return skew
}

// SubstituteRows replaces from 1 to Lanes rows of b by L⁻¹ times them. l holds the lower
// triangle L in rows of Lanes numbers, with the reciprocals of its diagonal in place of that.
func SubstituteRows(b, l []float64, rows, cols, step int) {
	if cols > 0 {
		substituteRows[current](b[:(rows-1)*step+cols], l[:Lanes*Lanes], rows, cols, step)
	}
}

func substituteRowsGo(b, l []float64, rows, cols, step int) {
	for i := range rows {
		for c := range cols {
			x := b[i*step+c]
			for j, factor := range l[i*Lanes:][:i] {
				x -= factor * b[j*step+c]
			}
			b[i*step+c] = x * l[i*Lanes+i]
		}
	}
}

// ReflectorTail sets u to row − vFactor·v − wFactor·w where places, which number the entries,
// are at least first, and to zero elsewhere. It returns ∑ u². The length is a multiple of Lanes.
func ReflectorTail(u, row, v, w, places []float64, first int, vFactor, wFactor float64) float64 {
	n := wholeLength(u)
	return reflectorTail[current](u, row[:n], v[:n], w[:n], places[:n], float64(first), vFactor, wFactor)
}

func wholeLength(x []float64) int {
	if len(x)%Lanes != 0 {
		panic("kernel: ragged rows")
	}
	return len(x)
}

func reflectorTailGo(u, row, v, w, places []float64, first, vFactor, wFactor float64) float64 {
	clear(u)
	for j, place := range places {
		if place >= first {
			u[j] = row[j] - wFactor*w[j] - vFactor*v[j]
		}
	}
	return dotGo(u, u)
}

// PendingVector sets w to τ·p − ½τ²(uᵀp)·u, where p is down + across from first onwards, as in
// ReflectorTail. It clears down for the next UpdateBand. scratch holds one number.
func PendingVector(w, down, across, u, places, scratch []float64, first int, tau float64) {
	n := wholeLength(w)
	pendingVector[current](w, down[:n], across[:n], u[:n], places[:n], scratch[:1], float64(first), tau)
}

func pendingVectorGo(w, down, across, u, places, _ []float64, first, tau float64) {
	clear(w)
	for j, place := range places {
		if place >= first {
			w[j] = tau * (down[j] + across[j])
		}
	}
	clear(down)
	combineGo(w, w, u, 1, -dotGo(w, u)*tau/2)
}

// ReflectStrip subtracts W·Vᵀ·Z from Z. All three are contiguous: V and W with ReflectedRows columns,
// and Z with as many as a tile has. Those of Z after the first cols may change too.
func ReflectStrip(z, v, w []float64, rows, cols int) {
	reflectStrip[current](z[:rows*variants[current].tileCols], v[:rows*ReflectedRows], w[:rows*ReflectedRows], rows, cols)
}

func reflectStripGo(z, v, w []float64, rows, cols int) {
	width := len(z) / rows
	for c := range cols {
		var p0, p1, p2, p3 float64
		for i := range rows {
			x, factors := z[i*width+c], (*[ReflectedRows]float64)(v[i*ReflectedRows:])
			p0, p1, p2, p3 = p0+factors[0]*x, p1+factors[1]*x, p2+factors[2]*x, p3+factors[3]*x
		}
		for i := range rows {
			factors := (*[ReflectedRows]float64)(w[i*ReflectedRows:])
			z[i*width+c] -= factors[0]*p0 + factors[1]*p1 + factors[2]*p2 + factors[3]*p3
		}
	}
}
