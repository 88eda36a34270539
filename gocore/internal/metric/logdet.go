package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// quickAccuracy is the relative error up to which a quick formula's value is kept.
const quickAccuracy = 1e-11

// SDiv fills dst with D(A, B) = logdet((A+B)/2) − ½logdet A − ½logdet B.
func SDiv(t *par.Team, dst []float64, p Pairing, a, b *spd.Set) {
	eachPair(t, dst, p, a, b, a.GroupFlops()/2, sdivGroup)
}

func sdivGroup(t *par.Team, out []float64, p *pairs) {
	layout := p.left.Layout
	mean := linalg.NewGroup(t, layout)
	layout.Factor(t, mean, p.a, p.b)
	sdivFromFactors(out[:len(p.i)], layout, p.left.Dim, mean, p.a, p.b)
	for lane, i := range p.i {
		// Each log-determinant is off by about ε times the scaled condition number.
		// Beyond D = 1 no other formula does better, as that error is in the factors.
		j := p.j[lane]
		if value := out[lane]; value < 1 && linalg.Epsilon*(p.left.Condition[i]+p.right.Condition[j]) > quickAccuracy*value {
			out[lane] = sdivNearby(t, p.left, i, p.right, j)
		}
	}
}

// sdivFromFactors takes D from the pivots of A, B and their mean. out has room for a whole group.
func sdivFromFactors(out []float64, layout linalg.Layout, d int, mean, a, b linalg.Group) {
	layout.Ratio(out[:layout.Width()], mean, a, b)
	for lane, ratio := range out {
		if out[lane] = math.Log(ratio); math.IsInf(ratio, 1) {
			logDet := func(g linalg.Group) float64 { return spd.LaneLogDet(layout, g, lane, d) }
			out[lane] = logDet(mean) - (logDet(a)+logDet(b))/2
		}
	}
}

// sdivNearby avoids cancellation. With M = (A+B)/2 and the eigenvalues e of (B−A)/2
// as seen from M, D = −½∑log(1−e²). The value is the same in either order.
func sdivNearby(t *par.Team, left *spd.Set, i int, right *spd.Set, j int) float64 {
	defer t.Release(t.Mark())
	a, b := left.Mat(t, i), right.Mat(t, j)
	gap := linalg.Sum(t, 0.5, b, -0.5, a)
	if linalg.MaxAbs(gap) == 0 {
		return 0
	}
	mean, _ := spd.NewPoint(t, linalg.Sum(t, 0.5, a, 0.5, b))
	e := mean.Whiten(t, gap)
	return -logDetOfComplement(t, linalg.SymMul(t, e, e)) / 2
}

// logDetOfComplement returns logdet(I−s) to full relative accuracy, however small s is.
// The pivots of I−s are 1 − s[i,i] − ∑l[i,k]², in which nothing cancels.
func logDetOfComplement(t *par.Team, s linalg.Mat) (sum float64) {
	complement := linalg.Sum(t, -1, s, 0, s)
	linalg.AddDiagonal(complement, 1)
	l, _ := linalg.Cholesky(t, complement)
	for i := range s.Rows {
		row := l.Slice(i, i+1, 0, i)
		sum += math.Log1p(-s.At(i, i) - linalg.Dot(row, row))
	}
	return sum
}
