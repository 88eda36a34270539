package kernel_test

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/testkit"
)

// exactExp sums the series at x/2²⁰ in 200 bits, and squares the sum back.
func exactExp(x float64) *big.Float {
	number := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(200) }
	sum := number(1)
	for n := 14.0; n > 0; n-- {
		sum.Mul(sum, number(x/0x1p20)).Quo(sum, number(n)).Add(sum, number(1))
	}
	for range 20 {
		sum.Mul(sum, sum)
	}
	return sum
}

func TestLogAndExpAreWithinTwoUlp(t *testing.T) {
	rng := testkit.Rand(1)
	x := []float64{709.78, 709.5, -745, -744, -709, 1e-17}
	for range 1001 {
		x = append(x, 1454*rng.Float64()-745, rng.NormFloat64(), 1e-9*rng.NormFloat64())
	}
	twoUlp := func(x float64) (low, high float64) {
		step := 2 * (math.Nextafter(math.Abs(x), math.Inf(1)) - math.Abs(x))
		return x - step, x + step
	}
	testkit.EachKernel(t, func(t *testing.T) {
		y := make([]float64, len(x))
		kernel.Exp(y, x)
		for i := range x {
			want, _ := exactExp(x[i]).Float64()
			if low, high := twoUlp(want); !(low <= y[i] && y[i] <= high) {
				t.Errorf("exp(%v) = %v, not %v", x[i], y[i], want)
			}
		}
		logs := slices.Clone(y)
		kernel.Log(logs, logs)
		for i := range y {
			if low, high := twoUlp(logs[i]); exactExp(low).Cmp(big.NewFloat(y[i])) > 0 || exactExp(high).Cmp(big.NewFloat(y[i])) < 0 {
				t.Errorf("log(%v) is not %v", y[i], logs[i])
			}
		}
	})
}

func TestLogAndExpAtTheirLimits(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	testkit.EachKernel(t, func(t *testing.T) {
		check := func(f func(dst, x []float64), x, want []float64) {
			got := append(make([]float64, len(x)), 7)
			f(got[:len(x)], x)
			if slices.Compare(got, append(want, 7)) != 0 {
				t.Errorf("%v gave %v, not %v", x, got, want)
			}
		}
		check(kernel.Log, []float64{0, math.Copysign(0, -1), 1, -1, -5e-324, inf, -inf, nan, 2}, []float64{-inf, -inf, 0, nan, nan, inf, nan, nan, math.Ln2})
		check(kernel.Exp, []float64{0, 709.79, 1e300, inf, -746, -1e300, -inf, nan, -745}, []float64{1, inf, inf, inf, 0, 0, 0, nan, 5e-324})
	})
}
