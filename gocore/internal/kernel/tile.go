package kernel

// TileSize returns the rows that Tile holds in registers, and the most columns that it takes.
func TileSize() (rows, cols int) { return variants[current].tileRows, variants[current].tileCols }

// Tile sets the m×n matrix C to alpha·A·B + beta·C, where A is m×k with entry (i, p)
// at a[i*aRowStep+p*aColStep], and B and C are row-major. With beta = 0, C is not read.
func Tile(c, a, b []float64, m, n, k, cStep, aRowStep, aColStep, bStep int, alpha, beta float64) {
	_ = c[(m-1)*cStep+n-1]
	if k > 0 {
		_, _ = a[(m-1)*aRowStep+(k-1)*aColStep], b[(k-1)*bStep+n-1]
	}
	tile[current](c, a, b, m, n, k, cStep, aRowStep, aColStep, bStep, alpha, beta)
}

func tileGo(c, a, b []float64, m, n, k, cStep, aRowStep, aColStep, bStep int, alpha, beta float64) {
	write := func(at int, sum float64) {
		if beta == 0 {
			c[at] = alpha * sum
		} else {
			c[at] = alpha*sum + beta*c[at]
		}
	}
	// Squares of 2×2 sums; an odd edge computes its row or column twice.
	for i := 0; i < m; i += 2 {
		down := min(1, m-1-i)
		for j := 0; j < n; j += 2 {
			right := min(1, n-1-j)
			var s00, s01, s10, s11 float64
			for p, x, y := 0, i*aRowStep, j; p < k; p, x, y = p+1, x+aColStep, y+bStep {
				a0, a1, b0, b1 := a[x], a[x+down*aRowStep], b[y], b[y+right]
				s00, s01, s10, s11 = s00+a0*b0, s01+a0*b1, s10+a1*b0, s11+a1*b1
			}
			write(i*cStep+j, s00)
			if right > 0 {
				write(i*cStep+j+1, s01)
			}
			if down > 0 {
				write((i+1)*cStep+j, s10)
			}
			if down > 0 && right > 0 {
				write((i+1)*cStep+j+1, s11)
			}
		}
	}
}
