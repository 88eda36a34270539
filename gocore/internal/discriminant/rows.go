package discriminant

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// rowFlops is the cost of one row's density in one class.
func rowFlops(d int, optimism *shrink.Rule) float64 {
	if optimism != nil {
		return float64(2*d*d + 100*shrink.ScalarFlops)
	}
	return float64(2 * d * (d + 32))
}

func blocks(n int) int { return (n + blockRows - 1) / blockRows }

func blockOf(x linalg.Mat, b int) linalg.Mat {
	return x.Slice(b*blockRows, min((b+1)*blockRows, x.Rows), 0, x.Cols)
}

// definiteIn checks the part of matrix i that lies in some rows and the same columns.
func definiteIn(t *par.Team, name string, s spd.Stack, i int, columns []int) (spd.Point, error) {
	part := spd.Alone(linalg.Submatrix(t, linalg.Raw(t, len(columns), len(columns)), spd.Raw(s, i), columns))
	part.Epsilon = s.Epsilon
	return spd.Definite(t, name, part, 0)
}

// projected returns the products of each row, less the mean, with each of the directions, which are columns.
func projected(t *par.Team, x linalg.Mat, mean []float64, directions linalg.Mat) linalg.Mat {
	centred := linalg.Raw(t, x.Rows, x.Cols)
	linalg.CenterRows(t, centred, x, mean, linalg.Filled(t, x.Cols, 1), t.Floats(x.Cols))
	return linalg.Mul(t, centred, directions)
}
