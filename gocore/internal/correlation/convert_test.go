package correlation

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

func TestConvertPassesOverAnUnknownChannel(t *testing.T) {
	nan := math.NaN()
	covs := spd.Stack{Data: []float64{4, nan, 3, nan, nan, nan, 3, nan, 9}, Count: 1, Dim: 3, Stride: 3}
	for kind, want := range map[string][]float64{
		"precision": {9.0 / 27, -3.0 / 27, 4.0 / 27}, "correlation": {1, 0.5, 1}, "partial correlation": {1, 0.5, 1},
	} {
		dst := spd.Stack{Data: make([]float64, 9), Count: 1, Dim: 3, Stride: 3}
		err := par.Run(t.Context(), func(t *par.Team) error { return Convert(t, dst, covs, kind) })
		got := dst.Data
		if err != nil || !floats.EqualApprox([]float64{got[0], got[2], got[8]}, want, 1e-14) || floats.Count(math.IsNaN, got) != 5 {
			t.Errorf("%s: got %v and %v", kind, got, err)
		}
	}
}
