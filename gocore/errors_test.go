package gocore_test

import (
	"context"
	"testing"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/gauge"
	"spdreg/gocore/model"
)

func TestErrorsOfEveryPackageAreThePublicType(t *testing.T) {
	ctx := context.Background()
	_, indefinite := gocore.Logm(ctx, mat.NewSymDense(2, []float64{1, 2, 2, 1}))
	unreadable := new(gauge.Gauge).UnmarshalJSON([]byte("{}"))
	problem, err := model.NewProblem(model.Logdet(model.Variable(2)))
	if err != nil {
		t.Fatal(err)
	}
	_, unbounded := problem.Solve(ctx, new(mat.SymDense), model.Method{}, gocore.DefaultSettings())
	for kind, err := range map[gocore.ErrorKind]error{
		gocore.ErrNotPositiveDefinite: indefinite, gocore.ErrInput: unreadable, gocore.ErrNoSolution: unbounded,
	} {
		var failure *gocore.Error
		if !errors.As(err, &failure) || failure.Kind != kind || failure.Error() != err.Error() {
			t.Fatalf("%v: errors.As gives %#v", err, failure)
		}
		if !errors.Is(err, kind) || errors.Is(err, gocore.ErrMemory) {
			t.Errorf("%v: errors.Is does not find %v alone", err, kind)
		}
		if _, ok := errors.Cause(err).(*gocore.Error); !ok { //nolint:errorlint // the assertion is what callers write
			t.Errorf("%v: its cause is a %T", err, errors.Cause(err))
		}
		if (failure.Iterate != nil) != (kind == gocore.ErrNoSolution) {
			t.Errorf("%v: the last iterate is %v", err, failure.Iterate)
		}
	}
}
