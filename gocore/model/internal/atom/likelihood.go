package atom

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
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
	err := expr.Checking(y, func(t *par.Team) {
		samples, law := samplesFor(t, family, data, y.D)
		const label = "the data term at %v"
		switch gaussian := law.Traits().Quadratic; {
		case y.Op == expr.OpKron:
			if gaussian {
				law = nil
			}
			body = expr.BuildAtom(label, expr.Inv(y), func(t *par.Team) expr.Atom {
				return newKronForms(t, y, samples, 1/float64(samples.Rows), law)
			})
		case gaussian:
			body = Trace(expr.Inv(y), secondMoment(t, samples).Dense())
		default:
			body = expr.NewAtom(label, &fit{expr.Kept(t, samples), family, law.Traits()}, y)
		}
	})
	if err != nil {
		return expr.Failed(err)
	}
	return expr.Named(fmt.Sprintf("likelihood(%%v, data, %q)", family.Family), y, math.Inf(-1), expr.Sum(body, Logdet(y)))
}

// samplesFor returns the rows as a family sees them, and its law.
func samplesFor(t *par.Team, f elliptic.Likelihood, rows mat.Matrix, d int) (linalg.Mat, elliptic.Family) {
	if f.Family == "" { // a model names its family
		t.Abort(elliptic.ErrName(""))
	}
	law, err := elliptic.New(f, d)
	expr.Check(t, err)
	samples, _ := expr.Table(t, "data", rows, d)
	if law.Traits().Logarithms {
		table := data.NewTable(samples)
		table.Name = "data"
		table, err = table.Logarithms(t)
		expr.Check(t, err)
		samples = table.Mat(t)
	}
	if !law.Traits().DropsZeros() {
		return samples, law
	}
	kept := slices.DeleteFunc(linalg.Indices(samples.Rows), func(i int) bool { return data.AllZero(samples.Row(i)) })
	if len(kept) == 0 {
		expr.Reject(t, "data", "has only rows of zeros; give samples that vary")
	}
	return linalg.SelectRows(t, samples, kept), law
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
		own.Ratio = expr.DiagonalRatio(t, y[0].X, secondMoment(t, a.samples.Slice(0, min(a.samples.Rows, hintSamples), 0, a.samples.Cols)))
	}
	return own
}

func (a *fit) Hint(t *par.Team) (linalg.Mat, expr.HintKind) {
	return secondMoment(t, a.samples), expr.LikeMatrix
}
