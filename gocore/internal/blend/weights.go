package blend

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// factorsPerLog is how many numbers between 1e-10 and 1e10 can be multiplied within float64's range.
const factorsPerLog = 24

// weightGrid holds the weights α = 1/(1+e^−τ) for τ = −23, −22.9, …, 6.9, which run from 1e-10 to 0.999.
var weightGrid = newGrid(-23, 0.1, 300)

type grid struct {
	alpha, rest, ones []float64 // α, 1 − α and 1
	prior             []float64 // √(α(1−α)), which is Jeffreys's prior on this scale
}

func newGrid(first, step float64, size int) (g grid) {
	for i := range size {
		alpha := 1 / (1 + math.Exp(-first-step*float64(i)))
		g.alpha, g.rest, g.ones = append(g.alpha, alpha), append(g.rest, 1-alpha), append(g.ones, 1)
		g.prior = append(g.prior, math.Sqrt(alpha*(1-alpha)))
	}
	return g
}

// shrinkageWeight returns the α of (1−α)C + αT, given the eigenvalues μ of T⁻¹C, which is of order d
// and comes from N independent rows. Eigenvalues that are left out are zero.
//
// With g = (1−α)μ + α, q = ∑μ/g and r = 1 − (1−α)q/N, the leave-one-out loss is about
// L = ∑log g + log r + q/r. It can have two minima, between which its minimiser would jump, so the
// result is the mean of α under the weights exp(−LN/d).
func shrinkageWeight(t *par.Team, values []float64, d int, independent float64) float64 {
	const leastRest = 1e-12 // for r, which is negative where the fit would use up all rows
	defer t.Release(t.Mark())
	alpha, rest, ones := weightGrid.alpha, weightGrid.rest, weightGrid.ones
	loss, q, g, product := t.Raw(len(alpha)), t.Floats(len(alpha)), t.Raw(len(alpha)), t.Raw(len(alpha))
	numerator := t.Raw(len(alpha)) // of ∑μ/g over the product of the g, which saves a division for each
	kernel.Log(loss, alpha)
	floats.Scale(float64(d-len(values)), loss)
	for first := 0; first < len(values); first += factorsPerLog {
		copy(product, ones)
		clear(numerator)
		for _, value := range values[first:min(first+factorsPerLog, len(values))] {
			value = max(value, 0)
			kernel.Combine(g, value, rest, 1, alpha)
			kernel.Multiply(numerator, numerator, g)
			kernel.Combine(numerator, 1, numerator, value, product)
			kernel.Multiply(product, product, g)
		}
		kernel.Divide(numerator, numerator, product)
		floats.Add(q, numerator)
		kernel.Log(product, product)
		floats.Add(loss, product)
		t.Spend(entryFlops * factorsPerLog * float64(len(alpha)))
	}
	r := g
	for i := range r {
		r[i] = max(1-rest[i]*q[i]/independent, leastRest)
	}
	kernel.Divide(q, q, r)
	kernel.Log(r, r)
	floats.Add(loss, q)
	floats.Add(loss, r)

	belief, sharpness := loss, independent/float64(d)
	kernel.Combine(belief, -sharpness, loss, 0, ones)
	floats.AddConst(-floats.Max(belief), belief)
	kernel.Exp(belief, belief)
	kernel.Multiply(belief, belief, weightGrid.prior)
	return kernel.Dot(belief, alpha) / floats.Sum(belief)
}

// nonlinearValues estimates the true variance along each eigenvector of C, which has the trace d and the
// given eigenvalues λ besides zeros. null is the variance along the vectors of those zeros.
//
// This is the formula of Ledoit and Péché (2011), λ/|1 − t/N|² with t = ∑ⱼλⱼ/(λⱼ − ζ), smoothed by taking
// ζ = λ + i(λ + floor)/N^⅓ off the real axis. λ is raised to the mean of its neighbours, Im t/Im ∑ⱼ1/(λⱼ − ζ).
func nonlinearValues(t *par.Team, values []float64, d int, independent, floor float64) (e []float64, null float64) {
	zeros, bandwidth := float64(d-len(values)), 1/math.Cbrt(independent)
	estimate := func(value float64) float64 {
		height := (value + floor) * bandwidth
		// Each sum is over 1/|λⱼ − ζ|², times 1, λⱼ and λⱼ(λⱼ − λ).
		mass, moment, realPart := zeros/(value*value+height*height), 0.0, 0.0
		for _, other := range values {
			nearness := 1 / (square(other-value) + height*height)
			mass += nearness
			moment += nearness * other
			realPart += nearness * other * (other - value)
		}
		t.Spend(scalarFlops * float64(len(values)))
		return max(value, moment/mass) / (square(1-realPart/independent) + square(height*moment/independent))
	}
	e = t.Raw(len(values))
	for k, value := range values {
		e[k] = estimate(value)
	}
	if zeros > 0 {
		null = estimate(0)
	}
	scale := float64(d) / (floats.Sum(e) + zeros*null)
	floats.Scale(scale, e)
	return e, scale * null
}
