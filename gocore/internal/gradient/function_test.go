package gradient

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

func TestPullAgreesWithCentralDifferences(t *testing.T) {
	const d, step = 4, 1e-5
	stack := func(data []float64) spd.Stack { return spd.Stack{Data: data, Count: 1, Dim: d, Stride: d} }
	rng := testkit.Rand(1)
	a := testkit.WithSpectrum(rng, []float64{0.3, 1, 1, 2.5}).RawMatrix().Data // two values coincide
	direction := testkit.SPD(rng, d, 10).RawMatrix().Data
	cotangent := testkit.Normal(rng, d, d).RawMatrix().Data
	for _, name := range []string{"sqrtm", "invsqrtm", "logm", "expm", "powm", "clamp_eigenvalues"} {
		f, err := NewFunction(name, 0.6)
		if err != nil {
			t.Fatal(err)
		}
		testkit.Run(t, func(team *par.Team) {
			kept := Spectra{team.Raw(d), spd.NewStack(team, 1, d)}
			dst := spd.NewStack(team, 1, d)
			loss := func(shift float64) float64 {
				moved := floats.AddScaledTo(team.Raw(d*d), a, shift, direction)
				if err := f.Apply(team, dst, stack(moved), &kept); err != nil {
					team.Abort(err)
				}
				return floats.Dot(dst.Data, cotangent)
			}
			want := (loss(step) - loss(-step)) / (2 * step)
			loss(0)
			if err := f.Pull(team, dst, kept, stack(cotangent)); err != nil {
				team.Abort(err)
			}
			if got := floats.Dot(dst.Data, direction); !(math.Abs(got/want-1) < 1e-7) {
				t.Errorf("%s: slope %v, want %v", name, got, want)
			}
		})
	}
}
