package conic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
)

// Eigenvalues is a convex function φ of a matrix's eigenvalues x, with bounds on them:
// ∑ −Barrier·log x + ½·Curvature·x² + the Powers, plus ∑ Sorted·x.
type Eigenvalues struct {
	Barrier, Curvature float64
	Powers             []Power
	Sorted             []float64 // rising weights for the ascending eigenvalues, or none
	Low, High          float64   // 0 and +Inf for none
	// Ratio, unless it is 0, bounds the largest eigenvalue over the least. It excludes Sorted, Low and High.
	Ratio float64
}

// Power is Weight·(x + Shift)^Exponent, which must be convex.
type Power struct{ Weight, Shift, Exponent float64 }

// Congruent reports whether a congruence changes φ by a constant only.
func (e Eigenvalues) Congruent() bool {
	return e.Curvature == 0 && len(e.Powers) == 0 && e.Sorted == nil && e.Low == 0 && math.IsInf(e.High, 1) && e.Ratio == 0
}

// inUnits returns x ↦ weight·φ(unit·x).
func (e Eigenvalues) inUnits(unit, weight float64) Eigenvalues {
	scaled := Eigenvalues{
		Barrier: weight * e.Barrier, Curvature: weight * unit * e.Curvature * unit, Low: e.Low / unit, High: e.High / unit, Ratio: e.Ratio,
	}
	for _, p := range e.Powers {
		scaled.Powers = append(scaled.Powers, Power{weight * p.Weight * math.Pow(unit, p.Exponent), p.Shift / unit, p.Exponent})
	}
	for _, w := range e.Sorted {
		scaled.Sorted = append(scaled.Sorted, weight*unit*w)
	}
	return scaled
}

// term returns the part of φ that eigenvalue k gives.
func (e Eigenvalues) term(k int, x float64) float64 {
	value := e.Curvature * x * x / 2
	if e.Barrier > 0 {
		value -= e.Barrier * math.Log(x)
	}
	if e.Sorted != nil {
		value += e.Sorted[k] * x
	}
	for _, p := range e.Powers {
		value += p.Weight * math.Pow(x+p.Shift, p.Exponent)
	}
	return value
}

// derivatives returns φ′ and φ″ in one eigenvalue, and the size of φ′ before its terms cancel.
func (e Eigenvalues) derivatives(x float64) (slope, bend, size float64) {
	slope, bend, size = e.Curvature*x, e.Curvature, e.Curvature*x
	if e.Barrier > 0 {
		slope, bend, size = slope-e.Barrier/x, bend+e.Barrier/x/x, size+e.Barrier/x
	}
	for _, p := range e.Powers {
		term := p.Weight * p.Exponent * math.Pow(x+p.Shift, p.Exponent-1)
		slope, size = slope+term, size+math.Abs(term)
		bend += p.Weight * p.Exponent * (p.Exponent - 1) * math.Pow(x+p.Shift, p.Exponent-2)
	}
	return slope, bend, size
}

// pull is the derivative of ½(x − target)² + φ(x).
func (e Eigenvalues) pull(x, target float64) float64 {
	slope, _, _ := e.derivatives(x)
	return x - target + slope
}

// nearest returns the minimiser of ½(x − target)² + φ(x) between Low and High.
func (e Eigenvalues) nearest(target float64) float64 {
	a := 1 + e.Curvature
	radical := math.Hypot(target, 2*math.Sqrt(a*e.Barrier))
	x := (target + radical) / (2 * a)
	if target < 0 {
		x = 2 * e.Barrier / (radical - target)
	}
	if len(e.Powers) > 0 {
		x = rootAbove(func(x float64) float64 { return e.pull(x, target) }, max(x, 1))
	}
	return min(max(x, e.Low), e.High)
}

// rootAbove returns the zero of a rising function on the positive numbers, or 0 if it has none.
func rootAbove(f func(float64) float64, guess float64) float64 {
	const stride, least = 16, 1e-100
	low, high := guess, guess
	for f(high) < 0 && high < 1/least {
		low, high = high, stride*high
	}
	for f(low) > 0 {
		if low < least {
			return 0
		}
		low, high = low/stride, low
	}
	if low == high {
		return low
	}
	return root.Find(f, low, high, f(low), f(high), 0)
}

// proximal is the prox of φ at the eigenvalues targets, with its derivative.
type proximal struct {
	targets, values []float64
	slopes          []float64 // of each value in its own target; 0 at a bound
	pooled          []float64 // the targets less the Sorted weights, made to ascend again
	// Values that move together form a group. Their derivative in their targets is tied·tiedᵀ.
	groups []float64 // the first member of each value's group
	tied   []float64
}

// prox minimises ½‖x − targets‖² + φ(x), for ascending targets.
func (e Eigenvalues) prox(t *par.Team, targets []float64) proximal {
	d := len(targets)
	p := proximal{targets: targets, values: t.Raw(d), slopes: t.Floats(d), pooled: linalg.CloneVector(t, targets), groups: t.Floats(d), tied: t.Floats(d)}
	if e.Sorted != nil {
		floats.Sub(p.pooled, e.Sorted)
		pool(p.pooled, p.groups)
	}
	for k, target := range p.pooled {
		x := e.nearest(target)
		p.values[k] = x
		if x > e.Low && x < e.High {
			_, bend, _ := e.derivatives(x)
			p.slopes[k] = 1 / (1 + bend)
		}
	}
	for end := d; e.Sorted != nil && end > 0; {
		first := int(p.groups[end-1])
		for k := first; k < end && end-first > 1; k++ {
			p.tied[k], p.slopes[k] = math.Sqrt(p.slopes[k]/float64(end-first)), 0
		}
		end = first
	}
	t.Spend(1e3 * float64(d*(1+len(e.Powers))))
	if e.Ratio > 0 && p.values[d-1] > e.Ratio*p.values[0] {
		e.tie(t, &p)
	}
	return p
}

// pool replaces runs of x by their means until it ascends, and stores the start of each entry's run in groups.
func pool(x, groups []float64) {
	negatedMean := func(b linalg.Block) float64 { return -b.Target / b.Weight }
	var blocks []linalg.Block
	for _, target := range x {
		blocks = linalg.Pool(blocks, target, 1, negatedMean)
	}
	first := 0
	for _, b := range blocks {
		linalg.Repeat(x[first:][:b.Size], -b.Level)
		linalg.Repeat(groups[first:][:b.Size], float64(first))
		first += b.Size
	}
}

// tie clips the values to the best interval [least, Ratio·least].
func (e Eigenvalues) tie(t *par.Team, p *proximal) {
	factor := func(x, least float64) float64 {
		switch {
		case x < least:
			return 1
		case x > e.Ratio*least:
			return e.Ratio
		}
		return 0
	}
	least := rootAbove(func(least float64) (sum float64) {
		for k, x := range p.values {
			if c := factor(x, least); c > 0 {
				sum += c * e.pull(c*least, p.targets[k])
			}
		}
		return sum
	}, p.values[len(p.values)-1])
	stiffness := 0.0
	for k, x := range p.values {
		if c := factor(x, least); c > 0 {
			_, bend, _ := e.derivatives(c * least)
			p.values[k], p.slopes[k], p.tied[k] = c*least, 0, c
			stiffness += c * c * (1 + bend)
		}
	}
	floats.Scale(1/math.Sqrt(max(stiffness, 1)), p.tied)
}

// differences returns the divided differences of the prox, which weigh the entries of a change in its eigenvectors' basis.
func (p proximal) differences(t *par.Team) linalg.Mat {
	const distinct = 1e-7 // the relative gap from which a quotient is more accurate than a slope
	out := linalg.Raw(t, len(p.values), len(p.values))
	linalg.MapSymmetric(t, out, func(_ float64, i, j int) float64 {
		if x, y := p.values[i], p.values[j]; x-y > distinct*x {
			return (x - y) / (p.targets[i] - p.targets[j])
		}
		return (p.slopes[i] + p.slopes[j]) / 2
	})
	return out
}
