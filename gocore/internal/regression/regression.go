// Package regression holds the design of a regression whose coefficients are a matrix.
package regression

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Design holds the matrices Aᵢ of a regression yᵢ ≈ tr(W·Aᵢ).
type Design struct {
	rows    linalg.Mat // the matrices one below another, or if rankOne the vectors vᵢ of Aᵢ = vᵢvᵢᵀ
	rankOne bool
}

// NewDesign checks that x is finite, and holds count matrices or vectors.
func NewDesign(t *par.Team, x mat.Matrix, rankOne bool, count int) (Design, error) {
	table, err := data.TableOf("X", x)
	if err != nil {
		return Design{}, err
	}
	a := Design{table.Mat(t), rankOne}
	if table.Rows != count*a.height() {
		return a, fault.New(fault.Input, "X", "has %d rows; it must have %d for each of %d items", table.Rows, a.height(), count)
	}
	return a, t.Try(count, 16*float64(a.height()*table.Cols), func(_ *par.Team, i int) error {
		if !linalg.IsFinite(linalg.MaxAbs(a.item(i))) {
			return fault.At(fault.Input, "X", i, "has a non-finite value; remove or repair it")
		}
		return nil
	})
}

func (a Design) height() int {
	if a.rankOne {
		return 1
	}
	return a.rows.Cols
}

func (a Design) item(i int) linalg.Mat {
	return a.rows.Slice(i*a.height(), (i+1)*a.height(), 0, a.rows.Cols)
}

// Predict sets dst to the tr(W·Aᵢ), for the one symmetric matrix in coefficients.
func (a Design) Predict(t *par.Team, dst []float64, coefficients spd.Stack) error {
	if err := spd.CheckSized("W", coefficients, 1, a.rows.Cols); err != nil {
		return err
	}
	w, err := spd.Symmetric(t, "W", coefficients, 0)
	if err != nil {
		return err
	}
	if !a.rankOne {
		t.For(len(dst), 16*float64(w.Rows*w.Rows), func(_ *par.Team, i int) { dst[i] = linalg.Dot(w, a.item(i)) })
		return nil
	}
	images := linalg.Mul(t, a.rows, w)
	t.For(len(dst), 16*float64(w.Rows), func(_ *par.Team, i int) { dst[i] = kernel.Dot(images.Row(i), a.rows.Row(i)) })
	return nil
}

// Prior sets dst to the diagonal of a prior for W whose predictions have the norm of the targets:
// a multiple of the "identity", or for "diagonal" of the reciprocal sizes of the channels.
func (a Design) Prior(t *par.Team, dst, targets []float64, name string) error {
	d := a.rows.Cols
	if name != "identity" && name != "diagonal" {
		return fault.New(fault.Input, "prior", `is %q; give "identity", "diagonal" or a matrix`, name)
	}
	if err := fault.CheckLength("dst", dst, d); err != nil {
		return err
	}
	if !linalg.IsFinite(floats.Norm(targets, 2)) {
		return fault.New(fault.Input, "y", "has a non-finite value; remove or repair it")
	}
	diagonals, sizes := linalg.Raw(t, len(targets), d), t.Floats(d)
	for i := range targets {
		item, diagonal := a.item(i), diagonals.Row(i)
		for j := range diagonal {
			if a.rankOne {
				diagonal[j] = item.At(0, j) * item.At(0, j)
			} else {
				diagonal[j] = item.At(j, j)
			}
			if name == "diagonal" {
				sizes[j] += math.Abs(diagonal[j]) / float64(len(targets))
			}
		}
		t.Spend(16 * float64(d))
	}
	largest := floats.Max(sizes)
	for j, size := range sizes {
		dst[j] = 1 / cmp.Or(size, largest, 1)
	}
	if reach, need := linalg.Norm(linalg.Mul(t, diagonals, linalg.RowVector(dst).T())), floats.Norm(targets, 2); reach > 0 && need > 0 {
		floats.Scale(need/reach, dst)
	}
	if !(floats.Min(dst) > 0 && linalg.IsFinite(floats.Max(dst))) {
		return spd.ErrRange("X")
	}
	return nil
}
