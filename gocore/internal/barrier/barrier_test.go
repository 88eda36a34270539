package barrier

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestAChainProjectsAsPoolingDoes(t *testing.T) {
	// The nearest ascending sequence pools each run that descends, and the shared bound cuts it off.
	targets := []float64{0.1, 0.5, 0.3, 0.1, 0.6, 0.9}
	want := []float64{0.1, 0.3, 0.3, 0.3, 0.6, 0.75}
	p := Program{Spend: func(float64) {}}
	bound := p.Variable(Shared, 0.7)
	p.Below(bound, Constant(0.75))
	y := make([]Affine, len(targets))
	for i := range y {
		y[i] = p.Variable(i, 0.1*float64(i))
		p.Below(y[i], bound)
		if i == 0 {
			p.Below(Constant(-1), y[i])
		} else {
			p.Below(y[i-1], y[i])
		}
	}
	p.Maximise(y, targets, 1)
	got := make([]float64, len(y))
	for i := range y {
		got[i] = p.Value(y[i])
	}
	if !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheGreatestGeometricMeanOfTwoShares(t *testing.T) {
	// a^θ·(1−a)^(1−θ) is greatest at a = θ.
	for _, theta := range []float64{0.1, 0.5, 0.8} {
		p := Program{Spend: func(float64) {}}
		a := p.Variable(0, 0.3)
		p.Below(Constant(0), a)
		p.Below(a, Constant(1))
		mean := p.BelowMean(0, a, Constant(1).Plus(-1, a), theta)
		p.Maximise([]Affine{mean}, []float64{1}, 0)
		want := math.Pow(theta, theta) * math.Pow(1-theta, 1-theta)
		if got := p.Value(mean); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("θ = %g: got %v, want %v", theta, got, want)
		}
	}
}
