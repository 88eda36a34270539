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
	height, width := kernel.TileSize()
	for top := 0; top < y.Rows; top += height {
		for left := 0; left < d; left += width {
			right := min(left+width, d)
			kernel.Tile(y.Data[top*y.RowStep+left:], z.Data[top*z.RowStep:], u.Data[left:],
				min(height, y.Rows-top), right-left, right, y.RowStep, z.RowStep, 1, u.RowStep, 1, 0)
		}
	}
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
