package model_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/model"
)

// Regression: find W with vᵢᵀWvᵢ ≈ yᵢ, anchored to the identity.
func Example() {
	vectors := mat.NewDense(3, 2, []float64{1, 0, 0, 1, 1, 1})
	w := model.Variable(2)
	problem, err := model.NewProblem(model.Sum(
		model.RankOneSquares(w, vectors, []float64{2, 3, 7}),
		model.LogdetDivergence(w, mat.NewDiagDense(2, []float64{1, 1})).Times(1e-4),
	))
	if err != nil {
		log.Fatal(err)
	}
	var solution mat.SymDense
	info, err := problem.Solve(context.Background(), &solution, model.Method{}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(problem.Certificate().GlobalOptimum, info.Converged())
	fmt.Printf("%.2f\n", mat.Formatted(&solution))
	// Output:
	// true true
	// ⎡2.00  1.00⎤
	// ⎣1.00  3.00⎦
}

// A sparse precision matrix for two weights, the second solve starting from the first.
func ExampleProblem_Minimise() {
	s := mat.NewSymDense(3, []float64{1, 0.6, 0.3, 0.6, 1, 0.5, 0.3, 0.5, 1})
	offDiagonal := mat.NewSymDense(3, []float64{0, 1, 1, 1, 0, 1, 1, 1, 0})
	x, weight := model.Variable(3), model.Parameter()
	problem, err := model.NewProblem(
		model.Sum(model.Trace(x, s), model.Logdet(x).Times(-1), model.Product(weight, model.L1(x, offDiagonal))),
		model.Entry(x, 0, 0).AtMost(1.05),
	)
	if err != nil {
		log.Fatal(err)
	}
	var result *model.Result
	for _, value := range []float64{0.55, 0.3} {
		bound, err := problem.Bind(map[*model.Expr]float64{weight: value})
		if err != nil {
			log.Fatal(err)
		}
		if result, err = bound.Minimise(context.Background(), model.Method{}, nil, result); err != nil {
			log.Fatal(err)
		}
		fmt.Println(result.At(x).At(1, 2) == 0, result.At(x).At(0, 2) == 0, result.Multipliers[0] > 0)
	}
	// Output:
	// true true false
	// false true true
}
