package root

import (
	"math"
	"testing"
)

func TestFindReachesTheLastDigit(t *testing.T) {
	for name, c := range map[string]struct {
		f          func(float64) float64
		a, b, want float64
	}{
		"smooth":       {func(x float64) float64 { return x*x - 2 }, 0, 10, math.Sqrt2},
		"falling":      {math.Cos, 3, 0, math.Pi / 2},
		"kink":         {func(x float64) float64 { return max(x-0.3, 1e6*(x-0.3)) }, -5, 5, 0.3},
		"jump":         {func(x float64) float64 { return math.Copysign(1, x-0.7) }, 0, 1, 0.7},
		"infinite end": {func(x float64) float64 { return math.Log(x) - 1 }, 0, 100, math.E},
		"tiny":         {func(x float64) float64 { return x - 1e-200 }, 0, 1, 1e-200},
	} {
		got := Find(c.f, c.a, c.b, c.f(c.a), c.f(c.b), 0)
		if !(math.Abs(got/c.want-1) < 1e-15) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestRiseFindsTheZeroOrTheEndBeforeIt(t *testing.T) {
	f := func(x float64) float64 { return math.Exp(x) - 5 }
	for _, c := range []struct{ start, step, low, high, want float64 }{
		{-30, 0.1, -100, 100, math.Log(5)},
		{30, 0, -100, 100, math.Log(5)},
		{0, -1, -1, 1, 1},
		{9, 1, 2, 10, 2},
	} {
		got := Rise(f, c.start, c.step, c.low, c.high, 0)
		if !(math.Abs(got-c.want) < 1e-15) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
