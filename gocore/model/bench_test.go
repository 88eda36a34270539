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

func BenchmarkWarmLasso(b *testing.B) {
	const d = 64
	par.SetThreads(1)
	defer par.SetThreads(0)
	samples := testkit.Normal(testkit.Rand(1), 200, d+1)
	samples.Apply(func(i, j int, v float64) float64 { return (v + 0.7*samples.At(i, d)) / 18 }, samples)
	s, x := product(samples.Slice(0, 200, 0, d).T(), samples.Slice(0, 200, 0, d)), Variable(d)
	solve := func(weight float64, earlier *Result) *Result {
		problem := must(NewProblem(Sum(Trace(x, s), Logdet(x).Times(-1), L1(x, nil).Times(weight))))
		return must(problem.Minimise(b.Context(), Method{}, &Settings{Tol: 1e-3, MaxIter: 100, Accelerate: true}, earlier))
	}
	first := solve(0.1, nil)
	for b.Loop() {
		solve(0.08, first)
	}
}
