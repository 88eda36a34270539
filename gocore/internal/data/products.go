package data

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// narrowRow is the length up to which a block's operands stay near the level-1 cache.
// Gemm's copies and tasks then only cost time, so the two products of a pass run on bare tiles.
const narrowRow = 96

// timesUpper sets y = z·u, for an upper triangular u.
func timesUpper(t *par.Team, y, z, u linalg.Mat) {
	d := y.Cols
	if d > narrowRow || u.ColStep != 1 {
		linalg.Gemm(t, y, 1, z, u, 0)
		return
	}
	// A narrow panel is slow, so it comes first, where the triangle is shortest.
	height, width := kernel.TileSize()
	for top := 0; top < y.Rows; top += height {
		to, from, rows := y.Data[top*y.RowStep:], z.Data[top*z.RowStep:], min(height, y.Rows-top)
		for left, right := 0, firstPanel(d, width); left < d; left, right = right, min(right+width, d) {
			kernel.Tile(to[left:], from, u.Data[left:], rows, right-left, right, y.RowStep, z.RowStep, 1, u.RowStep, 1, 0)
		}
	}
}

// firstPanel returns the width that leaves the other panels of d columns whole, but for a part of the last vector.
func firstPanel(d, width int) int {
	vector, _ := kernel.TileSize() // a tile is as high as a vector is wide
	return min(d, ((d+vector-1)/vector*vector-1)%width+1)
}

// addGram adds the lower triangle of wideᵀ·y to sum, where y is the first columns of wide.
func addGram(t *par.Team, sum, wide linalg.Mat) {
	d := sum.Cols
	if d > narrowRow {
		linalg.Gemm(t, sum.As(linalg.Lower), 1, wide.T(), wide.Slice(0, wide.Rows, 0, d), 1)
		return
	}
	height, width := kernel.TileSize()
	for left := 0; left < d; left += width {
		for top := left; top < sum.Rows; top += height {
			kernel.Tile(sum.Data[top*d+left:], wide.Data[top:], wide.Data[left:],
				min(height, sum.Rows-top), min(left+width, top+height, d)-left, wide.Rows, d, 1, wide.RowStep, wide.RowStep, 1, 1)
		}
	}
}
