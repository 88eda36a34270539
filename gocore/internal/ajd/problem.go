package ajd

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// problem holds the matrices of positive weight in a frame without units. The criterion ignores
// the scale of each, so they are taken to one determinant, and then whitened by their average.
type problem struct {
	dim, count int
	parts      int // the rows for one source: 2 in the real form of complex matrices, and else 1
	weights    []float64
	whitened   linalg.Mat // the matrices side by side, dim × count·dim
	average    spd.Point
	logDet     float64 // of each whitened matrix
	condition  float64 // the weighted sum of the matrices' scaled condition numbers
	// mean/meanUnit² is the arithmetic mean of the matrices as given, whitened.
	mean     linalg.Mat
	meanUnit float64
}

func newProblem(t *par.Team, mats spd.Stack, weights []float64) (*problem, error) {
	d := mats.Dim
	p := &problem{dim: d, parts: d / mats.Own(d), weights: t.Raw(mats.Count)[:0]}
	var members []int
	for i, w := range weights {
		if w > 0 {
			members, p.weights = append(members, i), append(p.weights, w)
		}
	}
	p.count = len(members)
	p.whitened, p.mean = linalg.Raw(t, d, p.count*d), linalg.New(t, d, d)
	logDets, conditions := t.Raw(p.count), t.Raw(p.count)
	err := t.Try(p.count, spd.EigenFlops(d)/10, func(t *par.Team, k int) error {
		point, err := spd.Definite(t, "mats", mats, members[k])
		if err == nil {
			linalg.Copy(t, p.matrix(k), point.X)
			logDets[k], conditions[k] = point.LogDet(), point.Condition(t)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	p.condition = floats.Dot(p.weights, conditions)
	common, largest, average := floats.Dot(p.weights, logDets), floats.Max(logDets), linalg.New(t, d, d)
	for k, w := range p.weights {
		half := math.Exp((common - logDets[k]) / float64(2*d)) // the whole factor could overflow
		linalg.Scale(p.matrix(k), half)
		linalg.Scale(p.matrix(k), half)
		linalg.Combine(average, w, p.matrix(k), 1, average)
		t.Spend(float64(48 * d * d))
	}
	var ok bool
	p.average, ok = spd.NewPoint(t, average)
	if !ok {
		return nil, fault.New(fault.Input, "mats", "have an average that overflows; scale them toward 1")
	}
	t.For(p.count, spd.EigenFlops(d)/10, func(t *par.Team, k int) { linalg.Copy(t, p.matrix(k), p.average.Whiten(t, p.matrix(k))) })
	for k, w := range p.weights {
		linalg.Combine(p.mean, w*math.Exp((logDets[k]-largest)/float64(d)), p.matrix(k), 1, p.mean)
		t.Spend(float64(16 * d * d))
	}
	p.logDet, p.meanUnit = common-p.average.LogDet(), math.Exp((common-largest)/float64(2*d))
	return p, nil
}

func (p *problem) matrix(k int) linalg.Mat { return p.whitened.Slice(0, p.dim, k*p.dim, (k+1)*p.dim) }

// products returns B·Cₖ side by side, and the diagonals of Dₖ = B·Cₖ·Bᵀ as columns.
func (p *problem) products(t *par.Team, b linalg.Mat) (products, variances linalg.Mat) {
	products, variances = linalg.Mul(t, b, p.whitened), linalg.Raw(t, p.dim, p.count)
	t.For(p.dim, p.rowFlops(), func(_ *par.Team, a int) { p.entries(variances.Row(a), products.Row(a), b.Row(a)) })
	return products, variances
}

// entries sets dst to entry (i, j) of each Dₖ, from row i of the products and row j of B.
func (p *problem) entries(dst, products, row []float64) {
	for k := range dst {
		dst[k] = kernel.Dot(row, products[k*p.dim:])
	}
}

// rowFlops is the cost of a pass over one row of the products.
func (p *problem) rowFlops() float64 { return float64(p.count * (8*p.dim + 300)) }

// evaluation describes the criterion around B, as a function of E in (I+E)·B.
type evaluation struct {
	objective float64 // NaN if B is singular
	// residual is the norm of the gradient's entries over the roots of the ratios, which are mean
	// correlations, and noise bounds its rounding error.
	residual, noise float64
	gradient        linalg.Mat // ∑wₖ·Dₖ[a,b]/Dₖ[a,a] off the diagonal
	ratios          linalg.Mat // ∑wₖ·Dₖ[b,b]/Dₖ[a,a]
}

func newEvaluation(t *par.Team, d int) evaluation {
	return evaluation{gradient: linalg.Raw(t, d, d), ratios: linalg.Raw(t, d, d)}
}

func (p *problem) evaluate(t *par.Team, e *evaluation, b linalg.Mat) {
	defer t.Release(t.Mark())
	d := p.dim
	gram, ok := linalg.Cholesky(t, linalg.SymMul(t, b, b.T()))
	if !ok {
		e.objective = math.NaN()
		return
	}
	products, variances := p.products(t, b)
	shares, pulls, logs := linalg.Raw(t, d, p.count), linalg.New(t, d, d), t.Raw(d)
	t.For(d, p.rowFlops(), func(_ *par.Team, a int) {
		own, pull, row := shares.Row(a), pulls.Row(a), products.Row(a)
		kernel.Log(own, variances.Row(a))
		logs[a] = kernel.Dot(own, p.weights)
		kernel.Divide(own, p.weights, variances.Row(a))
		for k, share := range own {
			kernel.Combine(pull, share, row[k*d:], 1, pull)
		}
	})
	linalg.Gemm(t, e.gradient, 1, pulls, b.T(), 0)
	linalg.Gemm(t, e.ratios, 1, shares, variances.T(), 0)
	squares := 0.0
	for a := range d {
		e.gradient.Set(a, a, 0)
		ratios := e.ratios.Row(a)
		for j, slope := range e.gradient.Row(a) {
			squares += slope * slope / ratios[j]
		}
	}
	e.objective = (floats.Sum(logs) - linalg.LogDet(gram) - p.logDet) / 2
	// A variance is a sum of terms of size 1, so its relative error is ε over its value.
	e.residual, e.noise = math.Sqrt(squares), 16*linalg.Epsilon*(p.condition+math.Sqrt(float64(d))*floats.Sum(shares.Data))
}

// pairStep returns the h that solves [[ratioAB, 1], [1, ratioBA]]·h = (slopeAB, slopeBA), which is
// Newton's step for the entries (a, b) and (b, a) of −E where the matrices are nearly diagonal.
// Two sources of proportional variances leave that singular, so its least eigenvalue gets a floor.
func pairStep(slopeAB, slopeBA, ratioAB, ratioBA, floor float64) (ab, ba float64) {
	balance, diagonal := math.Sqrt(math.Sqrt(ratioAB/ratioBA)), math.Sqrt(ratioAB*ratioBA)
	x, y := slopeAB/balance, slopeBA*balance
	sum, difference := (x+y)/(diagonal+1), (x-y)/max(diagonal-1, floor)
	return (sum + difference) / 2 / balance, (sum - difference) / 2 * balance
}

// keepComplex makes b the real form of a complex matrix again, if the problem's matrices are such. The
// steps keep that structure but for rounding, which could grow toward a minimum that has no complex meaning.
func (p *problem) keepComplex(b linalg.Mat) {
	for a := 0; a < p.dim && p.parts == 2; a += 2 {
		even, odd := b.Row(a), b.Row(a+1)
		for j := 0; j < p.dim; j += 2 {
			re, im := (even[j]+odd[j+1])/2, (even[j+1]-odd[j])/2
			even[j], even[j+1], odd[j], odd[j+1] = re, im, -im, re
		}
	}
}
