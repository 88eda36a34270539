package model

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func BenchmarkKroneckerLikelihood(b *testing.B) {
	par.SetThreads(1)
	defer par.SetThreads(0)
	rng := testkit.Rand(1)
	left, right := raised(testkit.SPD(rng, 20, 30), 0.5), raised(testkit.SPD(rng, 30, 30), 0.5)
	var factor mat.Dense
	factor.Kronecker(left, right)
	data := product(testkit.Normal(rng, 100, 600), &factor)
	for b.Loop() {
		problem := must(NewProblem(Likelihood(Kron(Variable(20), Variable(30)), data, Family{Name: "gauss"})))
		result := must(problem.Minimise(b.Context(), Method{}, &Settings{Tol: 1e-8, MaxIter: 100, Accelerate: true}, nil))
		b.ReportMetric(float64(result.Iterations), "iterations")
	}
}
