package shrink

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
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
	var rule spectral.Convex = spectral.Penalty{Gauge: r.gauge, Weight: r.Level, Power: r.power}
	if r.Ball {
		rule = spectral.Ball{Gauge: r.gauge, Radius: r.Level}
	}
	stiffness := 1.0
	if r.Ball { // it must match the likelihood's pull at the sphere, which may be enormous
		u[0] = 1
		stiffness = max(1, math.Exp(floats.Max(logS)-r.Level/r.gauge.Value(u)))
		u[0] = 0
	}
	least, leastAt, adaptAt := math.Inf(1), 0, 4
	for k := range maxSplits {
		for i, v := range logS {
			from := u[i] - dual[i]
			fit[i] = from + omega(v-from, stiffness)
			target[i] = fit[i] + dual[i]
		}
		copy(last, u)
		copy(u, target)
		if rule.Prox(u, 1/stiffness) != nil {
			break
		}
		t.Spend(1000 * ScalarFlops * float64(d))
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
