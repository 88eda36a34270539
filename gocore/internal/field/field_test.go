package field

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

func newStack(count, d, stride int) spd.Stack {
	return spd.Stack{Data: make([]float64, count*d*stride), Count: count, Dim: d, Stride: stride}
}

// A field that runs along one geodesic, at constant speed, is its own mean for any symmetric weights.
func TestAGeodesicIsReproduced(t *testing.T) {
	const length, d = 21, 3
	along := func(x float64) *mat.DiagDense {
		return mat.NewDiagDense(d, []float64{math.Exp(x / 10), math.Exp(-x / 5), 2})
	}
	f := Field{Tensors: newStack(length, d, d+1), Shape: []int{1, length}}
	for i := range length {
		spd.Raw(f.Tensors, i).Dense().Copy(along(float64(i)))
	}
	spd.Raw(f.Tensors, 10).Set(1, 1, -1)
	testkit.EachKernel(t, func(t *testing.T) {
		for _, metric := range []string{"logeuclid", "riemann"} {
			testkit.Run(t, func(team *par.Team) {
				smoothed, points, done := newStack(length, d, d+2), newStack(3, d, d), 0
				options := Options{Metric: metric, Progress: func(n int) error { done = n; return nil }}
				if _, err := Smooth(team, smoothed, f, []float64{1}, 3, options); err != nil || done != length {
					t.Fatal(err, done)
				}
				if _, err := Resample(team, points, f, []float64{0, 0, 0, 2.25, 9.5, 20.5}, options); err != nil {
					t.Fatal(err)
				}
				for _, i := range []int{3, 10, 17} {
					testkit.Near(t, metric+" smoothed", spd.Raw(smoothed, i).Dense(), along(float64(i)), 1e-10)
				}
				testkit.Near(t, metric+" between voxels", spd.Raw(points, 0).Dense(), along(2.25), 1e-10)
				testkit.Near(t, metric+" beside a bad voxel", spd.Raw(points, 1).Dense(), along(9), 1e-10)
				if outside := spd.Raw(points, 2).Dense(); mat.Norm(outside, 1) != 0 {
					t.Errorf("%s outside the grid: got %v", metric, outside)
				}
			})
		}
	})
}

func BenchmarkSmooth(b *testing.B) {
	for metric, side := range map[string]int{"logeuclid": 64, "riemann": 16} {
		rng, count := testkit.Rand(1), side*side*side
		f, dst := Field{Tensors: newStack(count, 3, 3), Shape: []int{side, side, side}}, newStack(count, 3, 3)
		for i := range count {
			draws := testkit.Normal(rng, 3, 12)
			spd.Raw(f.Tensors, i).Dense().Mul(draws, draws.T())
		}
		b.Run(metric, func(b *testing.B) {
			for range b.N {
				testkit.Run(b, func(team *par.Team) {
					if _, err := Smooth(team, dst, f, []float64{1}, 3, Options{Metric: metric}); err != nil {
						b.Fatal(err)
					}
				})
			}
		})
	}
}
