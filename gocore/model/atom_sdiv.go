package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// nearAnchor is the ratio of a divergence to its rounding error below which the pencil gives it.
const nearAnchor = 1e8

// sdiv keeps only P and its factor's diagonal, as a mean may have hundreds of these.
type sdiv struct {
	p         linalg.Mat
	roots     []float64
	logDet    float64
	condition float64
}

// SDiv returns the S-divergence log det((Y+P)/2) − ½ log det Y − ½ log det P.
func SDiv(y *Matrix, p mat.Matrix) *Expr {
	return buildAtom("sdiv(%v, P)", y, func(t *par.Team) (atom, error) {
		prior, err := spd.DefiniteOf(t, "P", p, y.d)
		if err != nil {
			return nil, err
		}
		a := &sdiv{kept(t, prior.X), make([]float64, y.d), prior.LogDet(), prior.Condition(t)}
		for i := range a.roots {
			a.roots[i] = prior.L.At(i, i)
		}
		return a, y.needDefinite()
	})
}

// JointSDiv is the S-divergence between two matrix expressions. It is jointly g-convex.
func JointSDiv(x, y *Matrix) *Expr {
	if err := checkPair(x, y); err != nil {
		return failed(err)
	}
	terms := []*Expr{Logdet(Add(x, y).Times(0.5)), Logdet(x), Logdet(y)}
	e := named("sdiv(%v, %v)", x, 0, combination(0, []float64{1, -0.5, -0.5}, terms))
	e.other = y
	return e
}

func (*sdiv) facts() facts {
	return facts{convex: geodesics, split: lines | inverseLines, high: math.Inf(1)}
}

func (a *sdiv) evaluate(t *par.Team, y *site, _ *kink) piece {
	middle, ok := linalg.Cholesky(t, linalg.Sum(t, 0.5, y.X, 0.5, a.p))
	if !ok || !y.factor(t) || (!y.valueOnly && !y.invert(t)) {
		return undefined
	}
	p := piece{size: 1, noise: linalg.Epsilon * a.condition, scale: 0.5}
	for i, root := range a.roots { // ratios keep the units out of the logarithms
		p.value += math.Log(middle.At(i, i) / root * (middle.At(i, i) / y.L.At(i, i)))
	}
	if p.value < nearAnchor*linalg.Epsilon*(a.condition+y.condition) { // too near P for a difference of logarithms
		prior, _ := spd.NewPoint(t, a.p)
		if pencil, ok := y.pencil(t, prior); ok {
			p.value = spectral.SDiv(pencil.Logs)
		}
	}
	if !y.valueOnly {
		w := linalg.InvertLower(t, middle)
		p.gradient = linalg.SymMul(t, w.T(), w)
		linalg.Combine(p.gradient, 1, p.gradient, -1, y.inverse)
	}
	return p
}

func (a *sdiv) split(y *Matrix, g geometry) (f, h *Expr) {
	shifted := Logdet(&Matrix{op: opShift, arg: y, constant: a.p, variables: y.variables, d: y.d, definite: true, size: y.size + 1})
	offset := -a.logDet/2 - float64(y.d)*math.Ln2
	if g == lines {
		return Sum(Logdet(y).Times(-0.5), Constant(offset)), shifted.Times(-1)
	}
	return Sum(shifted, Constant(offset)), Logdet(y).Times(0.5)
}

func (a *sdiv) hint(*par.Team) (linalg.Mat, hintKind) { return a.p, likeMatrix }
