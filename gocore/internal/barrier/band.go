package barrier

import (
	"math"

	"spdreg/gocore/internal/linalg"
)

// band is the triangular factor R of a Hessian JᵀJ, built from the rows of J by
// rotations. Forming JᵀJ itself would square a condition number that reaches
// 1e14 at the end of the path. Columns are sorted by position, so R is a band
// with a few full columns for the shared variables.
type band struct {
	column       []int // of each variable
	local, width int
	r            [][]float64 // row j holds columns j..j+width-1, then the shared ones
	reach        int         // no row so far has a local column at or beyond this
	work         []float64
}

func newBand(position []int) *band {
	n := len(position)
	order := linalg.Order(n, func(i int) float64 { return float64(position[i]) })
	b := &band{column: make([]int, n), r: make([][]float64, n), work: make([]float64, n), width: 1}
	for j, i := range order {
		b.column[i] = j
		if position[i] != Shared {
			b.local++
		}
	}
	return b
}

// span returns the local columns [lo, hi) that the functions touch, and widens the band to fit.
func (b *band) span(parts ...Affine) (lo, hi int) {
	lo = b.local
	for _, a := range parts {
		for _, t := range a.terms {
			if j := b.column[t.index]; j < b.local {
				lo, hi = min(lo, j), max(hi, j+1)
			}
		}
	}
	b.width = max(b.width, hi-lo)
	return lo, hi
}

func (b *band) reset() {
	b.reach = 0
	for j := range b.r {
		if b.r[j] == nil {
			b.r[j] = make([]float64, b.width+len(b.r)-b.local)
		}
		clear(b.r[j])
	}
}

// add puts c·∇a into the row being built.
func (b *band) add(c float64, a Affine) {
	for _, t := range a.terms {
		b.work[b.column[t.index]] += c * t.coef
	}
}

// absorb rotates the row being built into R. Rows must come in order of lo.
func (b *band) absorb(lo, hi int) {
	b.reach = max(b.reach, hi)
	shared := b.work[b.local:]
	for j := lo; j < b.reach; j++ {
		if b.work[j] != 0 {
			c, s := givens(b.r[j][0], b.work[j])
			rotate(b.r[j], b.work[j:b.reach], c, s)
			rotate(b.r[j][b.width:], shared, c, s)
			b.work[j] = 0
		}
	}
	for k := range shared {
		if shared[k] != 0 {
			row := b.r[b.local+k][b.width+k:]
			c, s := givens(row[0], shared[k])
			rotate(row, shared[k:], c, s)
			shared[k] = 0
		}
	}
}

func givens(a, b float64) (c, s float64) {
	r := math.Sqrt(a*a + b*b)
	if !(r > 1e-150 && r < 1e150) {
		r = math.Hypot(a, b)
	}
	return a / r, b / r
}

func rotate(x, y []float64, c, s float64) {
	x = x[:len(y)]
	for i, v := range y {
		x[i], y[i] = c*x[i]+s*v, c*v-s*x[i]
	}
}

// split returns row j of R: its diagonal, and the rest with the columns of v that it meets.
func (b *band) split(j int, v []float64) (diagonal float64, rest, with [2][]float64) {
	row := b.r[j]
	if k := j - b.local; k >= 0 {
		return row[b.width+k], [2][]float64{row[b.width+k+1:]}, [2][]float64{v[j+1:]}
	}
	n := min(b.width, b.local-j)
	return row[0], [2][]float64{row[1:n], row[b.width:]}, [2][]float64{v[j+1 : j+n], v[b.local:]}
}

// solve overwrites x with (RᵀR)⁻¹x.
func (b *band) solve(x []float64) {
	v := b.work
	for i, j := range b.column {
		v[j] = x[i]
	}
	for j := range v {
		diagonal, rest, with := b.split(j, v)
		v[j] /= diagonal
		for part := range rest {
			for k, r := range rest[part] {
				with[part][k] -= r * v[j]
			}
		}
	}
	for j := len(v) - 1; j >= 0; j-- {
		diagonal, rest, with := b.split(j, v)
		for part := range rest {
			for k, r := range rest[part] {
				v[j] -= r * with[part][k]
			}
		}
		v[j] /= diagonal
	}
	for i, j := range b.column {
		x[i] = v[j]
	}
	clear(v)
}
