package spd_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

// The quadratic form is the second difference of ½∑wᵢ·δ²(X, Aᵢ) along a geodesic.
func TestRiemannianHessianMatchesDifferences(t *testing.T) {
	const count, step = 11, 1e-3
	testkit.Run(t, func(team *par.Team) {
		for _, d := range []int{2, 5, 50} {
			rng, mats := testkit.Rand(3), spd.NewStack(team, count, d)
			for i := range count {
				spd.Raw(mats, i).Dense().Copy(testkit.SPD(rng, d, 1+float64(i*i*i)))
			}
			layout := linalg.ChooseVectorLayout(d, count)
			batch, err := spd.Prepare(team, "mats", mats, layout, spd.Preparation{Parts: spd.WithInverses})
			if err != nil {
				t.Fatal(err)
			}
			weights := team.Floats(batch.Groups() * batch.Width)
			for i := range count {
				weights[i] = float64(i % 3)
			}
			x, _ := spd.NewPoint(team, linalg.Identity(team, d))
			h := spd.NewHessian(team, batch, weights)
			for g := range batch.Groups() {
				h.SetRiemannian(team, g, spd.NewPencilGroup(team, spd.Repeated(team, layout, x), batch.Group(g), spd.ForSums).SpectrumGroup)
			}
			v := linalg.Symmetrized(team, linalg.View(testkit.Normal(rng, d, d).RawMatrix().Data, d, d, d))
			linalg.Scale(v, 1/linalg.Norm(v))
			objective := func(share float64) (sum float64) {
				moved, _ := spd.NewPoint(team, x.Exp(team, spd.SpectrumOf(team, v), share))
				for i := range count {
					logs := spd.PencilLogs(team, moved, batch.At(i).Point(team)).Logs
					sum += weights[i] * floats.Dot(logs, logs) / 2
				}
				return sum
			}
			got, want := linalg.Dot(v, h.Apply(team, v)), (objective(step)-2*objective(0)+objective(-step))/(step*step)
			if !(math.Abs(got-want) < 1e-5*want) {
				t.Errorf("d=%d: got %v, want %v", d, got, want)
			}
		}
	})
}
