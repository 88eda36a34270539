package linalg

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

// loadRandom loads count SPD matrices, each with a skew part that Load must remove.
func loadRandom(t *testing.T, team *par.Team, l Layout, d, count int, seed uint64) (Group, []*mat.SymDense) {
	rng, stride := testkit.Rand(seed), d+int(seed%2)
	src := make([]float64, (count*d-1)*stride+d)
	mats, wantSkew := make([]*mat.SymDense, count), make([]float64, l.Width())
	for lane := range count {
		a := testkit.SPD(rng, d, 50)
		mats[lane] = mat.NewSymDense(d, a.RawMatrix().Data)
		m := View(src[lane*d*stride:], d, d, stride)
		Copy(team, m, fromGonum(a))
		if d > 1 {
			m.Set(d-1, 0, m.At(d-1, 0)+0.25)
			m.Set(0, d-1, m.At(0, d-1)-0.25)
			wantSkew[lane] = 0.25 / a.At(0, 0) / a.At(d-1, d-1)
		}
	}
	g, skew := NewGroup(team, l), team.Raw(l.Width())
	l.Load(team, g, skew, src, count, stride)
	testkit.Near(t, "skew", mat.NewVecDense(len(skew), skew), mat.NewVecDense(len(skew), wantSkew), 1e-14)
	return g, mats
}

func checkLayout(t *testing.T, team *par.Team, l Layout, d int) {
	count := l.Width() - d%3%l.Width()
	a, as := loadRandom(t, team, l, d, count, uint64(d))
	b, bs := loadRandom(t, team, l, d, count, uint64(d+1))
	la, lb, m, product := NewGroup(team, l), NewGroup(team, l), NewGroup(team, l), NewGroup(team, l)
	ratios, conditions, weights := team.Raw(l.Width()), team.Raw(l.Width()), team.Floats(l.Width())
	l.Factor(team, la, a, a)
	l.Factor(team, lb, b, b)
	l.Factor(team, m, a, b)
	l.Ratio(ratios, m, la, lb)
	l.Multiply(team, product, la, lb)
	l.Invert(team, la)
	l.Condition(team, conditions, a, la)
	l.Gram(team, la)

	near := func(what string, got, want mat.Matrix) {
		testkit.Near(t, fmt.Sprint(what, " of order ", d), got, want, 1e-12)
	}
	shared := NewGroup(team, l)
	l.FactorFlat(team, shared, l.Flatten(team, fromGonum(mat.DenseCopyOf(as[count-1]))), b)
	near("factor with a flat matrix", l.Lower(team, shared, count-1).Dense(), l.Lower(team, m, count-1).Dense())
	wantSum := mat.NewDense(d, d, nil)
	for lane := range count {
		var (
			chol          [3]mat.Cholesky
			x, y          mat.TriDense
			sum           mat.SymDense
			want, inverse mat.Dense
		)
		sum.AddSym(as[lane], bs[lane])
		sum.ScaleSym(0.5, &sum)
		for i, s := range []*mat.SymDense{as[lane], bs[lane], &sum} {
			chol[i].Factorize(s)
		}
		chol[0].LTo(&x)
		chol[1].LTo(&y)
		want.Mul(&x, &y)
		near("product of factors", l.Lower(team, product, lane).Dense(), &want)
		near("unpacked product", l.Squares(team, product.Entries, Lower).Lane(team, lane).Dense(), &want)
		near("unpacked matrix", l.Squares(team, a.Entries, General).Lane(team, lane).Dense(), as[lane])
		if err := inverse.Inverse(as[lane]); err != nil {
			t.Fatal(err)
		}
		want.MulElem(&inverse, as[lane])
		near("condition and ratio",
			mat.NewVecDense(2, []float64{conditions[lane], math.Log(ratios[lane])}),
			mat.NewVecDense(2, []float64{mat.Trace(&want), chol[2].LogDet() - (chol[0].LogDet()+chol[1].LogDet())/2}))
		weights[lane] = float64(lane + 2)
		inverse.Scale(weights[lane], &inverse)
		wantSum.Add(wantSum, &inverse)
	}
	flat := team.Floats(l.Size() / l.Width())
	l.Reduce(flat, la, weights)
	near("sum of inverses", l.Unflatten(team, flat).Dense(), wantSum)

	splat := Group{Entries: Splat(team, l, l.Flatten(team, l.Unflatten(team, flat)), 1, len(flat))}
	last := l.Lower(team, splat, l.Width()-1)
	Mirror(team, last)
	near("splat", last.Dense(), wantSum)
}

func TestLayoutsAgreeWithGonum(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range awkwardOrders[:len(awkwardOrders)-1] {
			testkit.Run(t, func(team *par.Team) {
				checkLayout(t, team, LayoutFor(d), d)
				checkLayout(t, team, single{d}, d)
			})
		}
	})
}

func TestScreenEstimatesOnlyFarFromItsLimit(t *testing.T) {
	const d = 70
	rng := testkit.Rand(1)
	for trial := range 60 {
		testkit.Run(t, func(team *par.Team) {
			x, units := fromGonum(testkit.Normal(rng, d, 3*d)), make([]float64, d)
			for i := range units {
				units[i] = math.Pow(1e50, rng.Float64())
			}
			// One channel comes ever closer to another.
			pair := rng.Perm(d)
			kernel.Combine(x.Row(pair[0]), math.Pow(1e-6, float64(trial)/60), x.Row(pair[0]), 1, x.Row(pair[1]))
			a := Rescaled(team, SymMul(team, x, x.T()), units)
			var values [3]float64
			for i, limit := range []float64{0, 1e8, math.Inf(1)} {
				l, g := single{d}, Group{Entries: a.Data}
				factors := NewGroup(team, l)
				l.Factor(team, factors, g, g)
				l.Screen(team, values[i:], g, factors, limit)
			}
			factor, _ := Cholesky(team, a)
			exact := ScaledCondition(team, a, InvertLower(team, factor))
			if ratio := values[2] / exact; values[0] != exact || exact > 1e6 && values[1] != exact || !(ratio > 0.2 && ratio < 5) {
				t.Errorf("a condition of %g was screened as %g", exact, values)
			}
		})
	}
}

func TestLayoutFollowsOrderAndCount(t *testing.T) {
	for _, c := range []struct{ d, count, width int }{
		{3, 0, 8}, {3, 1, 8}, {100, 1, 1}, {100, 8, 8}, {100, 9, 1}, {100, 1001, 8}, {161, 1000, 1},
	} {
		if width := ChooseLayout(c.d, c.count).Width(); width != c.width {
			t.Errorf("%d of order %d are grouped by %d, not %d", c.count, c.d, width, c.width)
		}
	}
}

// BenchmarkInverse compares the two layouts, which places maxLaneDim.
func BenchmarkInverse(b *testing.B) {
	for _, d := range []int{8, 24, 100, 144, maxLaneDim} {
		for _, l := range []Layout{LayoutFor(d), single{d}} {
			b.Run(fmt.Sprintf("%T/%d", l, d), func(b *testing.B) {
				testkit.Run(b, func(team *par.Team) {
					a, g := NewGroup(team, l), NewGroup(team, l)
					l.Load(team, a, team.Raw(MaxWidth), testkit.SPD(testkit.Rand(1), d, 10).RawMatrix().Data, 1, d)
					for b.Loop() {
						l.Factor(team, g, a, a)
						l.Invert(team, g)
						l.Gram(team, g)
					}
				})
				b.ReportMetric(math.Pow(float64(d), 3)*float64(b.N*l.Width())/float64(b.Elapsed()), "Gflop/s")
			})
		}
	}
}

func BenchmarkFactor(b *testing.B) {
	for _, d := range []int{240, 500, 2000} {
		b.Run(fmt.Sprint(d), func(b *testing.B) {
			testkit.Run(b, func(team *par.Team) {
				l := LayoutFor(d)
				a, g := NewGroup(team, l), NewGroup(team, l)
				l.Load(team, a, team.Raw(MaxWidth), testkit.SPD(testkit.Rand(1), d, 10).RawMatrix().Data, 1, d)
				for b.Loop() {
					l.Factor(team, g, a, a)
				}
			})
			b.ReportMetric(math.Pow(float64(d), 3)/3*float64(b.N)/float64(b.Elapsed()), "Gflop/s")
		})
	}
}
