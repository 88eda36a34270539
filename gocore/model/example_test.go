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
