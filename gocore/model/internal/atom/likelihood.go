package atom

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// fit is the mean of ρ(xᵀY⁻¹x) over the samples.
type fit struct {
	samples    linalg.Mat
	likelihood elliptic.Likelihood
	traits     elliptic.Traits
}

func Likelihood(y *expr.Matrix, data mat.Matrix, family elliptic.Likelihood) *expr.Expr {
	var body *expr.Expr
	err := expr.Checking(y, func(t *par.Team) error {
		samples, law, err := samplesFor(t, family, data, y.D)
		if err != nil {
			return err
		}
		gaussian := law.Traits().Quadratic
		if y.Op == expr.OpKron {
			if gaussian {
				law = nil
			}
			body = expr.BuildAtom("the data term at %v", expr.Inv(y), func(t *par.Team) (expr.Atom, error) {
				return newKronForms(t, y, samples, 1/float64(samples.Rows), law), nil
			})
			return nil
		}
		if !gaussian {
			body = expr.NewAtom("the data term at %v", &fit{expr.Kept(t, samples), family, law.Traits()}, y)
			return nil
		}
		body = Trace(expr.Inv(y), secondMoment(t, samples).Dense())
		return nil
	})
	if err != nil {
		return expr.Failed(err)
	}
	return expr.Named(fmt.Sprintf("likelihood(%%v, data, %q)", family.Family), y, math.Inf(-1), expr.Sum(body, Logdet(y)))
}

func samplesFor(t *par.Team, f elliptic.Likelihood, data mat.Matrix, d int) (samples linalg.Mat, law elliptic.Family, err error) {
	if f.Family == "" { // a model names its family
		return samples, nil, fault.New(fault.Input, "family", `is ""; give "gauss", "t", "tyler", "kotz" or "lognormal"`)
	}
	law, err = elliptic.New(f, d)
	if err != nil {
		return samples, nil, err
	}
	view, _, err := expr.Table(t, "data", data, d)
	if err != nil {
		return samples, nil, err
	}
	if f.Family != "lognormal" && !law.Traits().DropsZeros() {
		return view, law, nil
	}
	samples, n := linalg.Raw(t, view.Rows, d), 0
	for i := range view.Rows {
		row := samples.Row(n)
		copy(row, view.Row(i))
		if law.Traits().Logarithms {
			if slices.Min(row) <= 0 {
				return samples, nil, fault.At(fault.Input, "data", i, "has a value that is not positive; the log-normal needs positive data")
			}
			for j, v := range row {
				row[j] = math.Log(v)
			}
		}
		if !law.Traits().DropsZeros() || floats.Norm(row, 1) > 0 {
			n++
		}
		t.Spend(4 * expr.EntryFlops * float64(d))
	}
	if n == 0 {
		return samples, nil, fault.New(fault.Input, "data", "has only rows of zeros; give samples that vary")
	}
	return samples.Slice(0, n, 0, d), law, nil
}

func secondMoment(t *par.Team, samples linalg.Mat) linalg.Mat {
	s := linalg.SymMul(t, samples.T(), samples)
	linalg.Scale(s, 1/float64(samples.Rows))
	return s
}

func (a *fit) Facts() expr.Facts {
	f := expr.AnyValue()
	f.Convex, f.Falling = expr.Geodesics, true
	f.Concave = expr.When(a.traits.Share == 1, expr.InverseLines) // ρ is concave, and q is linear in Y⁻¹
	return f.Closed()
}

func (a *fit) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	if !y.Factor(t) {
		return expr.Undefined
	}
	rho, scatter := data.Sweep(t, a.samples, a.likelihood, y.W)
	size := linalg.Trace(scatter)
	return expr.Piece{
		Value: rho, Size: size, Noise: 4 * linalg.Epsilon * (math.Abs(rho) + 2*size),
		Scale: -1, Gradient: linalg.Congruence(t, y.W.T(), scatter),
	}
}

func (a *fit) Dimension(t *par.Team, y []*expr.Site) expr.Dimension {
	own := expr.Dimension{Size: float64(a.samples.Cols)}
	if !a.traits.ScaleFree() {
		own.Ratio = expr.DiagonalRatio(y[0].X, secondMoment(t, a.samples.Slice(0, min(a.samples.Rows, hintSamples), 0, a.samples.Cols)))
	}
	return own
}

func (a *fit) Hint(t *par.Team) (linalg.Mat, expr.HintKind) {
	return secondMoment(t, a.samples), expr.LikeMatrix
}
