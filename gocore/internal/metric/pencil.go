package metric

import (
	"math"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// pencilDistance is a norm of the logarithms of the eigenvalues of A⁻¹B, which costs normFlops.
func pencilDistance(norm func(logs []float64) float64, normFlops float64) distanceRule {
	return distanceRule{
		open:  packed(withInverses),
		flops: func(d float64) float64 { return d*d*(3*d+300) + normFlops },
		measure: func(t *par.Team, out []float64, p *pairs) {
			logs, d := pencilLogs(t, p), p.left.dim
			for lane := range p.i {
				out[lane] = norm(logs[lane*d:][:d])
				if normFlops > 0 {
					t.Spend(normFlops)
				}
			}
		},
	}
}

func gaugeDistance(g *gauge.Gauge) distanceRule {
	const flops = 1e6 // some gauges solve a problem for each value
	rule := pencilDistance(g.Value, flops)
	rule.measure = func(t *par.Team, out []float64, p *pairs) {
		pencilDistance(g.Watched(t.Spend).Value, flops).measure(t, out, p)
	}
	return rule
}

func euclideanNorm(logs []float64) float64 {
	squares := 0.0
	for _, u := range logs {
		squares += u * u
	}
	if squares < 0x1p-900 {
		return linalg.Norm(linalg.View(logs, 1, len(logs), len(logs)))
	}
	return math.Sqrt(squares)
}

func largestMagnitude(logs []float64) float64 {
	return max(math.Abs(logs[0]), math.Abs(logs[len(logs)-1]))
}

// pencilLogs returns the ascending logarithms of each pair's eigenvalues, pair after pair.
func pencilLogs(t *par.Team, p *pairs) []float64 {
	d, width := p.left.dim, p.left.set.Layout.Width()
	values := pencilValues(t, p.left, p.i, p.right, p.j)
	both := t.Raw(2 * d * width)
	logs, out := both[:d*width], both[d*width:]
	kernel.Log(logs, values[:len(logs)])
	var reverse []float64
	leftCond, rightCond, top := p.left.set.Condition, p.right.set.Condition, (d-1)*width
	for lane, i := range p.i {
		own := out[lane*d:][:d]
		for k := range own {
			own[k] = logs[k*width+lane]
		}
		// Half the spread is at most the size of the logarithms, and clears most pairs.
		cond, limit := leftCond[i]+rightCond[p.j[lane]], quickAccuracy/linalg.Epsilon/2*(own[d-1]-own[0])
		if !(cond <= limit && values[top+lane] <= limit*values[lane]) {
			reverse = mendLogs(t, own, p, lane, values, reverse)
		}
	}
	return out
}

// mendLogs replaces the logarithms of one lane, if its eigenvalues are too inexact. It takes and
// returns the eigenvalues of the reverse pencils, which are nil until a lane needs them.
//
// An eigensolver errs by ε times the largest eigenvalue. Where that is too much for the
// smallest, the lower half of the spectrum comes from the reverse pencil, and failing
// that everything from the singular values of L_A⁻¹L_B.
func mendLogs(t *par.Team, logs []float64, p *pairs, lane int, values, reverse []float64) []float64 {
	d, width := p.left.dim, p.left.set.Layout.Width()
	least, most := values[lane], values[(d-1)*width+lane]
	cond, size := p.left.set.Condition[p.i[lane]]+p.right.set.Condition[p.j[lane]], math.Abs(logs[d-1])
	if least > 0 {
		size = largestMagnitude(logs)
	}
	limit := max(quickAccuracy/linalg.Epsilon*size, spd.InherentSpread(d, cond))
	switch {
	case least > 0 && size < 0.5 && linalg.Epsilon*cond > quickAccuracy*size:
		nearbyLogs(t, logs, p, lane)
		return reverse
	case least > 0 && most <= limit*least:
		return reverse
	case reverse == nil:
		reverse = pencilValues(t, p.right, p.j, p.left, p.i)
	}
	inverseLeast := reverse[(d-1)*width+lane]
	if !(most > 0 && inverseLeast > 0 && most*inverseLeast <= limit*limit) {
		singularLogs(t, logs, p, lane)
		return reverse
	}
	for k := range logs {
		if inverse := reverse[(d-1-k)*width+lane]; inverse/inverseLeast > values[k*width+lane]/most {
			logs[k] = -math.Log(inverse)
		}
	}
	return reverse
}

// pencilValues returns the eigenvalues of A⁻¹B as linalg.GroupEigenvalues does, and
// zeros for a pair whose sizes are so far apart that they might overflow.
func pencilValues(t *par.Team, left *side, i []int, right *side, j []int) []float64 {
	layout := left.set.Layout
	w, l := left.inverses.GatherEntries(t, i), right.factors.GatherEntries(t, j)
	gram := linalg.Group{Entries: t.Raw(len(l))}
	layout.Multiply(t, gram, linalg.Group{Entries: w}, linalg.Group{Entries: l})
	if !left.moderate || !right.moderate {
		width, inverses := layout.Width(), left.set.Gather(t, i).Inverses
		for k, root := range right.set.Gather(t, j).Roots[:left.dim*width] {
			if ratio := root * inverses[k]; !(ratio > 1/(moderateRoot*moderateRoot) && ratio < moderateRoot*moderateRoot) {
				for e := k % width; e < len(gram.Entries); e += width {
					gram.Entries[e] = 0
				}
			}
		}
	}
	layout.Gram(t, gram)
	return linalg.GroupEigenvalues(t, layout, gram)
}

// nearbyLogs whitens B−A, in which nothing cancels.
func nearbyLogs(t *par.Team, logs []float64, p *pairs, lane int) {
	defer t.Release(t.Mark())
	a, b := p.left.matrix(t, p.i[lane]), p.right.matrix(t, p.j[lane])
	if spd.Near(a, b, 0) {
		clear(logs)
		return
	}
	gap := linalg.Congruence(t, p.left.inverses.Triangle(t, p.i[lane]), linalg.Sum(t, 1, b, -1, a))
	for k, excess := range linalg.Eigenvalues(t, gap) {
		logs[k] = math.Log1p(excess)
	}
}

func singularLogs(t *par.Team, logs []float64, p *pairs, lane int) {
	defer t.Release(t.Mark())
	quotient := linalg.Mul(t, p.left.inverses.Triangle(t, p.i[lane]), p.right.factors.Triangle(t, p.j[lane]))
	kernel.Log(logs, linalg.SingularValues(t, quotient))
	kernel.Combine(logs, 2, logs, 0, logs)
}
