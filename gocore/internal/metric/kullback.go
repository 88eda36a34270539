package metric

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// "kullback" is the Kullback–Leibler divergence of N(0, A) from N(0, B), ½(tr B⁻¹A − d − logdet B⁻¹A).
// "kullback_right" swaps the two, and "kullback_sym" adds both. None is a distance, or the square of one.
var (
	kullback      = Metric{name: "kullback", distance: divergence(true, kullbackGroup)}
	kullbackRight = Metric{name: "kullback_right", distance: divergence(true, func(t *par.Team, out []float64, a, b spd.Members) { kullbackGroup(t, out, b, a) })}
	kullbackSym   = Metric{
		name: "kullback_sym", distance: divergence(false, kullbackSymGroup),
		mean: &meanRule{Preparation: inverses.Preparation, solve: solveKullbackSymMean},
	}
)

func kullbackSymGroup(t *par.Team, out []float64, a, b spd.Members) {
	reverse := t.Raw(len(out))
	kullbackGroup(t, out, a, b)
	kullbackGroup(t, reverse, b, a)
	kernel.Combine(out, 1, out, 1, reverse)
}

func divergence(asymmetric bool, measure func(t *par.Team, out []float64, a, b spd.Members)) distanceRule {
	return distanceRule{Preparation: bothFactors, measure: measure, flops: factorFlops, asymmetric: asymmetric, pairedShare: 0.5}
}

// kullbackGroup takes the trace and the determinant from the triangle Q = L_B⁻¹·L_A.
func kullbackGroup(t *par.Team, out []float64, a, b spd.Members) {
	d, width, product := a.Dim, a.Width, linalg.Group{Entries: t.Raw(a.Layout.Size())}
	a.Layout.Multiply(t, product, b.PackedInverses(t), a.PackedFactors(t))
	quotients, logs := a.Layout.Squares(t, product.Entries, linalg.Lower).Data, t.Raw(d*width)
	linalg.LaneDot(out, quotients, quotients)
	kernel.CopyRows(logs, quotients, d, width, width, (d+1)*width)
	kernel.Log(logs, logs)
	for lane := range a.Lanes {
		out[lane] = (out[lane] - float64(d)) / 2
		for k := lane; k < len(logs); k += width {
			out[lane] -= logs[k]
		}
		if sdivCancels(out[lane], a.Condition[a.Indices[lane]]+b.Condition[b.Indices[lane]]) {
			out[lane] = kullbackNearby(t, a.Lane(lane), b.Lane(lane))
		}
	}
}

// kullbackNearby sums (eᵘ − 1 − u)/2 over the logarithms of the eigenvalues of B⁻¹A.
func kullbackNearby(t *par.Team, a, b spd.Member) (sum float64) {
	if a.Near(t, b, 0) {
		return 0
	}
	defer t.Release(t.Mark())
	for _, u := range spd.PencilLogs(t, b.Point(t), a.Point(t)).Logs {
		_, twice := boxCox(u, 1)
		sum += twice / 4
	}
	return sum
}

// solveKullbackSymMean minimises the weighted sum of the divergences themselves, ½(tr X⁻¹M + tr X·P) − d
// for the mean M of the matrices and P of their inverses. Its minimiser is M # P⁻¹ (Moakher and Batchelor, 2006).
func solveKullbackSymMean(t *par.Team, set Set, s *solve.Settings) (solve.Result, error) {
	precision, mean := evaluate(t, set, &coordinateSum{}).Sum, evaluate(t, set, &plainSum{}).Sum
	linalg.Mirror(t, precision)
	linalg.Mirror(t, mean)
	x, ok := geometricMidpoint(t, mean, precision)
	if !ok {
		return solve.Result{}, errOverflow
	}
	return closedForm(t, s, x.X, max(linalg.Trace(x.Whiten(t, mean))-float64(set.Dim), 0))
}
