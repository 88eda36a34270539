package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// maxLeafDim is the largest block that divide and conquer leaves to the QR iteration.
const maxLeafDim = 16

// block is a diagonal block of a tridiagonal matrix, with its eigenvalues in no
// order, their vectors as rows, and the indices that would sort them.
type block struct {
	values  []float64
	vectors Mat
	order   []int
}

func (b block) slice(top, bottom int) block {
	return block{b.values[top:bottom], b.vectors.Slice(top, bottom, top, bottom), b.order[top:bottom]}
}

// divideAndConquer solves a normalised tridiagonal matrix by Cuppen's method, and
// overwrites diag. It tears the matrix into a power of two of leaves, solves
// them eight at a time in lanes, and merges neighbours level by level.
func divideAndConquer(t *par.Team, out spectrum, diag, off []float64) {
	defer t.Release(t.Mark())
	d, leaves := len(diag), 1
	for leaves*maxLeafDim < d {
		leaves *= 2
	}
	edge := func(leaf int) int { return leaf * d / leaves }
	for leaf := 1; leaf < leaves; leaf++ {
		i := edge(leaf)
		diag[i-1] -= math.Abs(off[i])
		diag[i] -= math.Abs(off[i])
	}
	whole := block{diag, alignedRows(t, d, d), make([]int, d)}
	t.For((leaves+kernel.Lanes-1)/kernel.Lanes, 2*maxLeafDim*maxLeafDim*rotationFlops, func(t *par.Team, group int) {
		edges := make([]int, 0, kernel.Lanes+1)
		for leaf := group * kernel.Lanes; leaf <= min(leaves, (group+1)*kernel.Lanes); leaf++ {
			edges = append(edges, edge(leaf))
		}
		solveLeaves(t, whole, off, edges, (d+leaves-1)/leaves)
	})
	for span := 2; span <= leaves; span *= 2 {
		size := float64(edge(span))
		t.For(leaves/span, size*size*(size+200), func(t *par.Team, i int) {
			top, middle, bottom := edge(i*span), edge(i*span+span/2), edge((i+1)*span)
			merge(t, whole.slice(top, bottom), middle-top, off[middle])
		})
	}
	for i, from := range whole.order {
		out.values[i] = diag[from]
		copy(out.vectors.Row(i), whole.vectors.Row(from))
		t.Spend(moveFlops * float64(d))
	}
}

// solveLeaves solves the blocks between consecutive edges, each padded to order n.
func solveLeaves(t *par.Team, whole block, off []float64, edges []int, n int) {
	const width = kernel.Lanes
	laneDiag, laneOff, z := t.Floats(n*width), t.Floats(n*width), t.Raw(n*n*width)
	setIdentity(z, n)
	for lane, top := range edges[:len(edges)-1] {
		for i := range edges[lane+1] - top {
			laneDiag[i*width+lane], laneOff[i*width+lane] = whole.values[top+i], off[top+i]
		}
	}
	iterateQR(t, laneDiag, laneOff, z, n)
	rows := t.Raw(width * n * n)
	kernel.Transpose(rows, z, n*n, width, n*n, width)
	for lane, top := range edges[:len(edges)-1] {
		leaf := whole.slice(top, edges[lane+1])
		Copy(t, leaf.vectors, View(rows[lane*n*n:], len(leaf.values), len(leaf.values), n))
		for i := range leaf.values {
			leaf.values[i], leaf.order[i] = laneDiag[i*width+lane], i
		}
		insertionSort(leaf.order, leaf.values)
	}
}

// insertionSort sorts indices, which are few or nearly in order, by their values.
func insertionSort(indices []int, values []float64) {
	for i, index := range indices {
		for ; i > 0 && values[indices[i-1]] > values[index]; i-- {
			indices[i] = indices[i-1]
		}
		indices[i] = index
	}
}

// mergeSorted fills dst with two lists of indices that are each sorted by their values.
func mergeSorted(dst, first, second []int, values []float64) {
	for i := range dst {
		if len(second) == 0 || len(first) > 0 && values[first[0]] <= values[second[0]] {
			dst[i], first = first[0], first[1:]
		} else {
			dst[i], second = second[0], second[1:]
		}
	}
}

// The columns in which a row of a block's vectors can be nonzero.
const (
	leftHalf = iota
	bothHalves
	rightHalf
	noHalf // the row is deflated: it is an eigenvector of the merged block already
)

// merger joins two solved halves. In their eigenbasis the block is diag(values) + rho·z·zᵀ.
type merger struct {
	block
	middle         int
	rho            float64
	z              []float64
	support        []int
	kept, deflated []int // rows, by ascending value
}

func merge(t *par.Team, b block, middle int, coupling float64) {
	n := len(b.values)
	indices := make([]int, 4*n)
	m := merger{b, middle, 2 * math.Abs(coupling), t.Raw(n), indices[:n], indices[n : n : 2*n], indices[2*n : 2*n : 3*n]}
	for i := range middle {
		m.z[i] = b.vectors.At(i, middle-1) * (math.Sqrt2 / 2)
	}
	for i := middle; i < n; i++ {
		m.z[i], m.support[i] = b.vectors.At(i, middle)*math.Copysign(math.Sqrt2/2, coupling), rightHalf
		b.order[i] += middle
	}
	sorted := indices[3*n:]
	mergeSorted(sorted, b.order[:middle], b.order[middle:], b.values)
	m.deflate(t, sorted)
	if len(m.kept) > 0 {
		m.solve(t)
	}
	for i := range m.kept {
		m.kept[i] = i
	}
	insertionSort(m.deflated, b.values)
	mergeSorted(b.order, m.kept, m.deflated, b.values)
}

// deflate sets aside the rows whose z is negligible, or becomes so by a rotation
// with a neighbour of nearly the same value.
func (m *merger) deflate(t *par.Team, sorted []int) {
	values, z := m.values, m.z
	size := max(math.Abs(values[sorted[0]]), math.Abs(values[sorted[len(sorted)-1]]), m.rho)
	tolerance := 2*Epsilon*size + kernel.NegligibleCoupling
	for _, i := range sorted {
		if m.rho*math.Abs(z[i]) <= tolerance {
			m.deflated, m.support[i] = append(m.deflated, i), noHalf
			continue
		}
		if len(m.kept) > 0 {
			j := m.kept[len(m.kept)-1]
			gap, squares := values[i]-values[j], z[i]*z[i]+z[j]*z[j]
			if math.Abs(gap*z[i]*z[j]) <= tolerance*squares {
				radius := math.Sqrt(squares)
				cos, sin := z[i]/radius, z[j]/radius
				kernel.Rotate(m.vectors.Row(i), m.vectors.Row(j), cos, sin)
				t.Spend(2 * moveFlops * float64(len(z)))
				z[i], values[i], values[j] = radius, values[i]-gap*sin*sin, values[j]+gap*sin*sin
				if m.support[i] != m.support[j] {
					m.support[i] = bothHalves
				}
				m.kept, m.deflated, m.support[j] = m.kept[:len(m.kept)-1], append(m.deflated, j), noHalf
			}
		}
		m.kept = append(m.kept, i)
	}
}

// solve puts the eigenpairs that the kept rows span in the block's first rows.
// Grouping those rows by support lets the products skip their zero halves.
func (m *merger) solve(t *par.Team) {
	k, n := len(m.kept), len(m.values)
	var next [noHalf + 1]int
	for _, i := range m.kept {
		for later := m.support[i] + 1; later <= noHalf; later++ {
			next[later]++
		}
	}
	leftEnd, rightStart := next[rightHalf], next[bothHalves]
	left, right := Raw(t, leftEnd, m.middle), Raw(t, k-rightStart, n-m.middle)
	poles, weights, groupedPoles, groupedZ := t.Raw(k), t.Raw(k), t.Raw(k), t.Raw(k)
	for j, i := range m.kept {
		place, row := next[m.support[i]], m.vectors.Row(i)
		next[m.support[i]]++
		poles[j], weights[j] = m.values[i], m.rho*m.z[i]*m.z[i]
		groupedPoles[place], groupedZ[place] = m.values[i], m.z[i]
		if place < leftEnd {
			copy(left.Row(place), row)
		}
		if place >= rightStart {
			copy(right.Row(place-rightStart), row[m.middle:])
		}
		t.Spend(moveFlops * float64(n))
	}
	m.moveDeflatedDown(t)

	s := solveSecular(t, poles, weights)
	mixing := s.vectors(t, groupedPoles, groupedZ)
	kernel.Combine(m.values[:k], 1, s.origins, 1, s.offsets)
	Gemm(t, m.vectors.Slice(0, k, 0, m.middle), 1, mixing.Slice(0, k, 0, leftEnd), left, 0)
	Gemm(t, m.vectors.Slice(0, k, m.middle, n), 1, mixing.Slice(0, k, rightStart, k), right, 0)
}

// moveDeflatedDown frees the first rows, by overwriting the kept rows below them.
func (m *merger) moveDeflatedDown(t *par.Team) {
	free := len(m.kept)
	for j, i := range m.deflated {
		if i >= len(m.kept) {
			continue
		}
		for m.support[free] == noHalf {
			free++
		}
		copy(m.vectors.Row(free), m.vectors.Row(i))
		m.values[free], m.deflated[j] = m.values[i], free
		free++
		t.Spend(moveFlops * float64(len(m.values)))
	}
}
