package gocore_test

import (
	"errors"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/testkit"
)

func TestFunctionsOfOneMatrix(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		ctx, rng := t.Context(), testkit.Rand(8)
		a, b := testkit.SPD(rng, 6, 100), testkit.SPD(rng, 6, 100)
		ok := func(m *mat.SymDense, err error) mat.Matrix {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
			return m
		}
		var product mat.Dense
		product.Mul(ok(gocore.Sqrtm(ctx, a)), ok(gocore.Powm(ctx, a, 0.5)))
		testkit.Near(t, "square of the root", &product, a, 1e-13)
		product.Mul(ok(gocore.InvSqrtm(ctx, a)), a)
		testkit.Near(t, "inverse root", &product, ok(gocore.Sqrtm(ctx, a)), 1e-13)
		product.Exp(ok(gocore.Logm(ctx, a)))
		testkit.Near(t, "logarithm", &product, a, 1e-12)
		product.Exp(a)
		testkit.Near(t, "exponential", ok(gocore.Expm(ctx, a)), &product, 1e-12)
		vector := ok(gocore.Transport(ctx, ok(gocore.LogMap(ctx, b, a, gocore.MetricRiemann)), a, b, gocore.MetricRiemann))
		testkit.Near(t, "a geodesic continued", ok(gocore.ExpMap(ctx, vector, b, gocore.MetricRiemann)),
			ok(gocore.Geodesic(ctx, a, b, 2, gocore.MetricRiemann)), 1e-11)

		indefinite := mat.NewDiagDense(2, []float64{2, -1})
		before, _ := gocore.IsSPD(ctx, indefinite)
		after, _ := gocore.IsSPD(ctx, ok(gocore.NearestSPD(ctx, indefinite, 1e-6)))
		if before || !after {
			t.Errorf("definite before the repair: %v; after it: %v", before, after)
		}
	})
}

func TestGeometryRefusesWrongSizes(t *testing.T) {
	const metric = gocore.MetricRiemann
	ctx, mats, out := t.Context(), wishart(4, 3, 9), gocore.NewStack(4, 3)
	_, noBasis := gocore.SignalSubspace(ctx, gocore.Stack{})
	for name, err := range map[string]error{
		"short distances": gocore.PairwiseDistance(ctx, make([]float64, 15), mats, nil, metric, false),
		"uneven blocks":   gocore.LogMapBatch(ctx, out, mats, mats, 3, metric),
		"short output":    gocore.ExpMapBatch(ctx, out, mats, mats, 1, metric),
		"negative steps":  gocore.GeodesicBatch(ctx, out, mats, mats, 4, -1, nil, metric),
		"no positions":    gocore.GeodesicBatch(ctx, out, mats, mats, 4, 1, nil, metric),
		"few vectors":     gocore.TransportBatch(ctx, out, mats.Slice(0, 3), mats, mats, 4, 1, metric),
		"short features":  gocore.TangentSpaceBatch(ctx, make([]float64, 23), mats, mats, 4, metric),
		"ragged features": gocore.UntangentSpaceBatch(ctx, out, make([]float64, 23), mats, 4, metric),
		"other order":     gocore.SqrtmBatch(ctx, gocore.NewStack(4, 2), mats),
		"short flags":     gocore.IsSPDBatch(ctx, make([]bool, 3), mats),
		"nil basis":       gocore.ProjectBatch(ctx, out, mats, nil),
		"no order":        noBasis,
		"zero gauge":      gocore.DistanceBatch(ctx, make([]float64, 4), mats, mats, 4, gocore.GaugeMetric(new(gauge.Gauge)), false),
	} {
		if !errors.Is(err, gocore.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
