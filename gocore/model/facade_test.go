package model_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/model"
)

func TestPartsKeepTheirIdentity(t *testing.T) {
	x, y := model.Variable(2), model.Variable(3)
	bound := model.Trace(x, nil).AtMost(1)
	problem, err := model.NewProblem(model.Sum(model.DiagonalLoading(y), model.DiagonalLoading(x)), bound)
	if err != nil {
		t.Fatal(err)
	}
	if all := problem.Variables(); len(all) != 2 || all[0] != x || all[1] != y || problem.Constraints()[0] != bound {
		t.Errorf("got %v and %v", all, problem.Constraints())
	}
	result, err := problem.Minimise(t.Context(), model.Method{}, nil, nil)
	if err != nil || math.Abs(result.At(x).At(1, 1)-0.5) > 1e-9 || result.At(nil) != nil || result.At(model.Variable(2)) != nil {
		t.Errorf("got %+v and %v", result, err)
	}
}

func TestSolveFillsBothTrianglesOfAView(t *testing.T) {
	p := mat.NewSymDense(2, []float64{2, 1, 1, 3})
	problem, err := model.NewProblem(model.SDiv(model.Variable(2), p))
	if err != nil {
		t.Fatal(err)
	}
	memory := make([]float64, 9)
	_, err = problem.Solve(t.Context(), mat.NewSymDense(3, memory).SliceSym(1, 3).(*mat.SymDense), model.Method{}, nil)
	if want := mat.NewDense(3, 3, []float64{0, 0, 0, 0, 2, 1, 0, 1, 3}); err != nil || !mat.EqualApprox(mat.NewDense(3, 3, memory), want, 1e-9) {
		t.Errorf("got %v and %v", memory, err)
	}
}

func TestEmptyPartsAreRefused(t *testing.T) {
	_, unsolved := new(model.Problem).Solve(t.Context(), new(mat.SymDense), model.Method{}, nil)
	x := model.Variable(2)
	for i, err := range []error{
		unsolved, model.Logdet(nil).Err(), model.Sum(nil, new(model.Expr)).Err(), model.Between(nil, nil, nil).Err(),
		model.Diag(new(model.Matrix)).AtMost(1).Err(), model.Function(x, nil, model.Declared{}).Err(),
		model.Compose(model.Logdet(x), nil, model.Declared{}).Err(), model.SDivSum(x, mat.NewDense(2, 3, nil), []float64{1}).Err(),
	} {
		if !errors.Is(err, gocore.ErrInput) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}
