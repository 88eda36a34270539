package correlation

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

// The example is that of Higham, "Computing the nearest correlation matrix" (2002), who gives four digits.
func TestHighamsExample(t *testing.T) {
	given := spd.Stack{Data: []float64{1, 1, 0, 1, 1, 1, 0, 1, 1}, Count: 1, Dim: 3, Stride: 3}
	testkit.Run(t, func(team *par.Team) {
		dst := spd.NewStack(team, 1, 3)
		info, err := Nearest(team, dst, given, Options{}, nil)
		if err != nil || !info.Converged() {
			t.Fatal(info, err)
		}
		want := mat.NewDense(3, 3, []float64{1, 0.7607, 0.1573, 0.7607, 1, 0.7607, 0.1573, 0.7607, 1})
		testkit.Near(t, "the nearest matrix", spd.Raw(dst, 0).Dense(), want, 1e-4)
	})
}
