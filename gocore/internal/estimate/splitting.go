package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
)

const (
	maxSplits = 50000
	// splitFloor is the error that is accepted from a gauge whose proximal map is itself iterative.
	splitFloor = 1e-8
)

// split is Solve for any gauge, by the alternating direction method: it takes the
// proximal maps of the likelihood and of the rule in turn. The stiffness that couples
// the two is adapted at ever longer intervals, to balance their residuals.
func (r Rule) split(t *par.Team, u, logS []float64) {
	d := len(u)
	fit, dual, target, last := t.Raw(d), t.Floats(d), t.Raw(d), t.Raw(d)
	clear(u)
	stiffness, prox := 1.0, ruleProx{Rule: r, polar: r.gauge.Dual().Value}
	least, leastAt, adaptAt := math.Inf(1), 0, 4
	for k := range maxSplits {
		for i, v := range logS {
			from := u[i] - dual[i]
			fit[i] = from + omega(v-from, stiffness)
			target[i] = fit[i] + dual[i]
		}
		copy(last, u)
		if prox.apply(t, u, target, 1/stiffness) != nil {
			break
		}
		floats.SubTo(dual, target, u)
		apart, moved := floats.Distance(fit, u, math.Inf(1)), floats.Distance(last, u, math.Inf(1))
		size := max(floats.Norm(target, math.Inf(1)), floats.Norm(u, math.Inf(1)))
		residual := max(apart, moved) / size
		if residual < least/2 {
			least, leastAt = residual, k
		}
		if !(residual > 2e-15) || (residual < splitFloor && k > leastAt+20+leastAt/4) {
			return
		}
		if k == adaptAt {
			adaptAt += 4 + k/8
			factor := min(max(math.Sqrt(apart/moved), 0.25), 4)
			stiffness *= factor
			floats.Scale(1/factor, dual)
		}
	}
	u[0] = math.NaN()
}

// ruleProx is the proximal map of a rule. It is the gauge's own for some length of step,
// and remembers the last one, near which the next lies.
type ruleProx struct {
	Rule
	polar        func(x []float64) float64
	force, drift float64
}

func (p *ruleProx) apply(t *par.Team, dst, x []float64, step float64) (err error) {
	shrink := func(length float64) {
		if failure := p.gauge.Prox(dst, x, length); failure != nil {
			err = failure
		}
		t.Spend(100 * scalarFlops * float64(len(x)))
	}
	if !p.ball && p.power == 1 {
		shrink(step * p.level)
		return err
	}
	gap := func(length float64) float64 {
		if shrink(length); p.ball {
			return 1 - p.gauge.Value(dst)/p.level
		}
		balanced := step * p.level * p.power * math.Pow(p.gauge.Value(dst), p.power-1)
		return (length - balanced) / (length + balanced)
	}
	most := p.polar(x) // from here on the map gives zero
	length := rise(gap, min(p.force*step, most), max(p.drift*step, 1e-9*most), 0, most, 2e-16)
	p.force, p.drift = length/step, math.Abs(length/step-p.force)
	shrink(length)
	return err
}
