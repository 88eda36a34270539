package elliptic

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/integrate/quad"
)

const testDim = 5

func eachFamily(t *testing.T, test func(t *testing.T, f Family)) {
	for _, row := range Table {
		name := row.Name
		for _, p := range []Likelihood{{Nu: 7}, {Nu: 400, A: 1.5, B: 3, Kappa: 0.5}, {Nu: 4.5, A: 2, Kappa: 3}} {
			p.Family = name
			f, err := New(p, testDim)
			if err != nil {
				t.Fatal(err)
			}
			t.Run(name, func(t *testing.T) { test(t, f) })
		}
	}
}

func TestWeightIsTheSlopeAndMeetsItsLimits(t *testing.T) {
	eachFamily(t, func(t *testing.T, f Family) {
		for _, q := range []float64{0.01, 1, 30} {
			_, weight := at(f, q)
			above, _ := at(f, q*(1+1e-5))
			below, _ := at(f, q*(1-1e-5))
			if slope := (above - below) / (2e-5 * q); !scalar.EqualWithinRel(slope, weight, 1e-7) {
				t.Errorf("w(%g) = %g, but the slope is %g", q, weight, slope)
			}
		}
		_, near := at(f, 1e-40)
		_, far := at(f, 1e40)
		if traits := f.Traits(); math.Abs(1e-40*near-traits.Low) > 1e-9 || math.Abs(min(1e40*far, 1e9)-min(traits.High, 1e9)) > 1e-9 {
			t.Errorf("q·w(q) runs from %g to %g, against %+v", 1e-40*near, 1e40*far, traits)
		}
	})
}

func TestDensityHasUnitMass(t *testing.T) {
	eachFamily(t, func(t *testing.T, f Family) {
		traits := f.Traits()
		logSphere := math.Ln2 + testDim/2.0*math.Log(math.Pi) - logGamma(testDim/2.0)
		if traits.Low == traits.High {
			if math.Abs(traits.Constant/2-logSphere) > 1e-12 {
				t.Errorf("the uniform law on the sphere has the constant %g", traits.Constant)
			}
			return
		}
		mass := quad.Fixed(func(logQ float64) float64 {
			rho, _ := at(f, math.Exp(logQ))
			return math.Exp(logSphere+testDim/2.0*logQ-(rho+traits.Constant)/2) / 2
		}, -30, 30, 2000, nil, 0)
		if math.Abs(mass-1) > 1e-9 {
			t.Errorf("the mass is %g", mass)
		}
	})
}

func TestNuSlopeIsTheDerivative(t *testing.T) {
	const q = 9.0
	deviance := func(nu float64) float64 {
		rho, _ := at(student{testDim, nu}, q)
		return rho + NuTerm(testDim, nu)
	}
	for _, nu := range []float64{LeastNu, 30, MostNu} {
		rho, weight := at(student{testDim, nu}, q)
		got, want := NuSlope(testDim, nu, rho, q*weight), (deviance(nu*1.0001)-deviance(nu*0.9999))/(2e-4*nu)
		if !scalar.EqualWithinRel(got, want, 1e-6) {
			t.Errorf("at ν = %g the slope is %g, not %g", nu, got, want)
		}
	}
}

// at returns ρ(q) and w(q) for one sample.
func at(f Family, q float64) (rho, weight float64) {
	values := []float64{0, 0, q}
	f.Evaluate(values[:1], values[1:2], values[2:])
	return values[0], values[1]
}
