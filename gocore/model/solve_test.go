package model

import (
	"errors"
	"math"
	"testing"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/testkit"
	"spdreg/gocore/model/internal/expr"
	"spdreg/gocore/model/internal/plan"
)

// TestRandomProblemsEndWell reaches combinations of operations that mutating a text rarely does.
func TestRandomProblemsEndWell(t *testing.T) {
	rng, solved := testkit.Rand(5), 0
	const trials = 100
	for trial := range trials {
		all := randomVariables(trial)
		var constraints []*expr.Constraint
		for range rng.IntN(3) {
			y := randomMatrix(rng, all)
			c, _ := drawn(rng, setTable)(rng, y, randomSPD(rng, y.D), randomSPD(rng, y.D))
			constraints = append(constraints, pick(rng, c, c, randomExpr(rng, all, rng.IntN(2)).Compared(expr.AtMost, 2)))
		}
		problem, err := expr.NewProblem(randomExpr(rng, all, trial%3), constraints...)
		if err == nil {
			problem, err = problem.Bind(expr.Bindings{weight: 0.5})
		}
		var earlier *plan.Solution
		for round := 0; err == nil && round < 2; round++ { // cold, and then warm
			method := plan.Method{Name: pick(rng, "auto", "auto", "auto", "cccp", "lbfgs", "spectral")}
			var result plan.Solution
			result, err = plan.Minimise(t.Context(), problem, method, &solve.Settings{Tol: 0.03, MaxIter: 2, Accelerate: true}, earlier)
			earlier = &result
			if err == nil {
				solved++
				if math.IsNaN(result.Objective + result.Violation) {
					t.Errorf("%v gave %+v", problem, result.Info)
				}
			}
		}
		if errors.Is(err, fault.Internal) {
			t.Errorf("%v: %v", problem, err)
		}
	}
	if solved < trials/4 {
		t.Errorf("only %d solves gave a result", solved)
	}
}
