package atom

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// squares is ½∑(tr(Y·Aᵢ) − targetᵢ)². A row of design is the lower triangle of Aᵢ
// with the entries off the diagonal doubled, or a vector v with Aᵢ = vvᵀ.
type squares struct {
	design  linalg.Mat
	rankOne bool
	targets []float64
	d       int
}

func LeastSquares(y *expr.Matrix, mats mat.Matrix, targets []float64) *expr.Expr {
	return expr.BuildAtom("least_squares(%v, mats, y)", y, func(t *par.Team) expr.Atom {
		d := y.D
		view, _ := expr.Table(t, "mats", mats, d)
		checkTargets(t, targets, view.Rows, d)
		width := d * (d + 1) / 2
		design := linalg.View(t.Keep(len(targets)*width), len(targets), width, width)
		for k := range targets {
			a, row := view.Slice(k*d, (k+1)*d, 0, d), design.Row(k)[:0]
			for i := range d {
				for j := range i {
					row = append(row, a.At(i, j)+a.At(j, i))
				}
				row = append(row, a.At(i, i))
			}
		}
		return &squares{design: design, targets: slices.Clone(targets), d: d}
	})
}

func RankOneSquares(y *expr.Matrix, vectors mat.Matrix, targets []float64) *expr.Expr {
	return expr.BuildAtom("least_squares(%v, mats, y)", y, func(t *par.Team) expr.Atom {
		view, _ := expr.Table(t, "mats", vectors, y.D)
		checkTargets(t, targets, view.Rows, 1)
		return &squares{expr.Kept(t, view), true, slices.Clone(targets), y.D}
	})
}

func checkTargets(t *par.Team, targets []float64, rows, rowsEach int) {
	if len(targets)*rowsEach != rows {
		expr.Reject(t, "y", "has %d entries; give one for each of mats", len(targets))
	}
	for i, v := range targets {
		if !linalg.IsFinite(v) {
			t.Abort(fault.At(fault.Input, "y", i, "is %v; remove or repair it", v))
		}
	}
}

func (*squares) Facts() expr.Facts { return expr.ConvexFacts(expr.Lines) }

func (*squares) Shortfall() string { return "a squared error is convex along straight lines only" }

// predict returns the tr(Y·Aᵢ).
func (a *squares) predict(t *par.Team, y linalg.Mat) []float64 {
	out := t.Raw(len(a.targets))
	if a.rankOne {
		product := linalg.Mul(t, a.design, y)
		for k := range out {
			out[k] = kernel.Dot(product.Row(k), a.design.Row(k))
		}
		return out
	}
	lower := t.Raw(a.design.Cols)[:0]
	for i := range a.d {
		lower = append(lower, y.Row(i)[:i+1]...)
	}
	for k := range out {
		out[k] = kernel.Dot(lower, a.design.Row(k))
		t.Spend(expr.EntryFlops * float64(len(lower)))
	}
	return out
}

// combine returns ∑ weightsᵢ·Aᵢ.
func (a *squares) combine(t *par.Team, weights []float64) linalg.Mat {
	if a.rankOne {
		return linalg.Recompose(t, weights, a.design)
	}
	lower, out := t.Floats(a.design.Cols), linalg.Raw(t, a.d, a.d)
	for k, w := range weights {
		kernel.Combine(lower, 1, lower, w, a.design.Row(k))
		t.Spend(expr.EntryFlops * float64(len(lower)))
	}
	for i := range a.d {
		floats.ScaleTo(out.Row(i)[:i], 0.5, lower[:i])
		out.Set(i, i, lower[i])
		lower = lower[i+1:]
	}
	linalg.Mirror(t, out)
	return out
}

func (a *squares) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	errs := a.predict(t, y.X)
	size := kernel.Dot(errs, errs) + kernel.Dot(a.targets, a.targets)
	floats.Sub(errs, a.targets)
	return expr.Piece{Value: kernel.Dot(errs, errs) / 2, Size: size, Scale: 1, Gradient: a.combine(t, errs)}
}

func (a *squares) Dimension(t *par.Team, y []*expr.Site) expr.Dimension {
	predicted := a.predict(t, y[0].X)
	return squaresDimension(kernel.Dot(predicted, predicted), kernel.Dot(a.targets, a.targets))
}

// squaresDimension is that of a squared error, given the sums of the squares of what it compares.
func squaresDimension(predicted, target float64) expr.Dimension {
	if target == 0 {
		return expr.Dimension{Size: predicted, Degree: 2}
	}
	return expr.Dimension{Size: target, Ratio: math.Sqrt(predicted) / math.Sqrt(target)}
}

// Hint is the diagonal matrix that gives each channel an equal share of the targets' size.
func (a *squares) Hint(t *par.Team) (linalg.Mat, expr.HintKind) {
	guess := linalg.New(t, a.d, a.d)
	for i := range a.d {
		sum := 0.0
		for k := range a.targets {
			if a.rankOne {
				sum += a.design.At(k, i) * a.design.At(k, i)
			} else {
				sum += math.Abs(a.design.At(k, i*(i+3)/2))
			}
		}
		if sum > 0 {
			guess.Set(i, i, 1/sum)
		}
	}
	linalg.Scale(guess, floats.Norm(a.targets, 2)/floats.Norm(a.predict(t, guess), 2))
	return guess, expr.LikeFit
}

func (a *squares) AddRows(_ *par.Team, f *expr.Form, weight float64) {
	for k, target := range a.targets {
		row, design := conic.Row{Curvature: weight, Target: target}, a.design.Row(k)
		if a.rankOne {
			row.Vector = design
		}
		for i := 0; i < f.D && !a.rankOne; i++ {
			for j, v := range design[i*(i+1)/2:][:i+1] {
				row.Cells = append(row.Cells, expr.Index{I: i, J: j}.Cell(v))
			}
		}
		f.NewRow(row)
	}
}
