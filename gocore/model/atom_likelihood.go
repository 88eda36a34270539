package model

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
)

// Family is an elliptical likelihood, given by its ρ(q).
type Family struct {
	// Name is "gauss" (q), "lognormal" (the same, on logarithms), "t"
	// ((ν+d)·log(1+q/ν)), "tyler" (d·log q) or "kotz" ((d−2a)·log q + 2(q/b)^κ).
	Name        string
	Nu          float64
	A, B, Kappa float64 // zeros stand for d/2, 2 and 1
}

// fit is the mean of ρ(xᵀY⁻¹x) over the samples.
type fit struct {
	samples    linalg.Mat
	likelihood elliptic.Likelihood
	traits     elliptic.Traits
}

// Likelihood returns (1/n)∑ρ(xᵢᵀY⁻¹xᵢ) + log det Y over the rows of data, whose
// location is zero. Where ρ(0) is infinite, rows of zeros are left out.
func Likelihood(y *Matrix, data mat.Matrix, family Family) *Expr {
	var body *Expr
	err := checking(y, func(t *par.Team) error {
		samples, law, err := family.prepare(t, data, y.d)
		if err != nil {
			return err
		}
		gaussian := law.Traits().Quadratic
		if y.op == opKron {
			if gaussian {
				law = nil
			}
			body = buildAtom("the data term at %v", Inv(y), func(t *par.Team) (atom, error) {
				return newKronForms(t, y, samples, 1/float64(samples.Rows), law), nil
			})
			return nil
		}
		if !gaussian {
			body = newAtom("the data term at %v", &fit{kept(t, samples), family.likelihood(), law.Traits()}, y)
			return nil
		}
		body = Trace(Inv(y), secondMoment(t, samples).Dense())
		return nil
	})
	if err != nil {
		return failed(err)
	}
	return named(fmt.Sprintf("likelihood(%%v, data, %q)", family.Name), y, math.Inf(-1), Sum(body, Logdet(y)))
}

func (f Family) likelihood() elliptic.Likelihood {
	return elliptic.Likelihood{Family: f.Name, Nu: f.Nu, A: f.A, B: f.B, Kappa: f.Kappa}
}

func (f Family) prepare(t *par.Team, data mat.Matrix, d int) (samples linalg.Mat, law elliptic.Family, err error) {
	if f.Name == "" { // a model names its family
		return samples, nil, fault.New(fault.Input, "family", `is ""; give "gauss", "t", "tyler", "kotz" or "lognormal"`)
	}
	law, err = elliptic.New(f.likelihood(), d)
	if err != nil {
		return samples, nil, err
	}
	view, _, err := table(t, "data", data, d)
	if err != nil {
		return samples, nil, err
	}
	if f.Name != "lognormal" && !law.Traits().DropsZeros() {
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
		t.Spend(4 * entryFlops * float64(d))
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

func (a *fit) facts() facts {
	f := anyValue()
	f.convex, f.falling = geodesics, true
	f.concave = when(a.traits.Share == 1, inverseLines) // ρ is concave, and q is linear in Y⁻¹
	return f.closed()
}

func (a *fit) evaluate(t *par.Team, y *site, _ *kink) piece {
	if !y.factor(t) {
		return undefined
	}
	rho, scatter := data.Sweep(t, a.samples, a.likelihood, y.W)
	size := linalg.Trace(scatter)
	return piece{
		value: rho, size: size, noise: 4 * linalg.Epsilon * (math.Abs(rho) + 2*size),
		scale: -1, gradient: linalg.Congruence(t, y.W.T(), scatter),
	}
}

func (a *fit) dimension(t *par.Team, y []*site) dimension {
	own := dimension{size: float64(a.samples.Cols)}
	if !a.traits.ScaleFree() {
		own.ratio = diagonalRatio(y[0].X, secondMoment(t, a.samples.Slice(0, min(a.samples.Rows, hintSamples), 0, a.samples.Cols)))
	}
	return own
}

func (a *fit) hint(t *par.Team) (linalg.Mat, hintKind) { return secondMoment(t, a.samples), likeMatrix }
