package gocore_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/gauge"
)

func ExampleDistance() {
	a, b := mat.NewDiagDense(2, []float64{1, 1}), mat.NewDiagDense(2, []float64{4, 0.5})
	sumOfMagnitudes, err := gauge.Schatten(1)
	if err != nil {
		log.Fatal(err)
	}
	for _, metric := range []gocore.Metric{gocore.MetricRiemann, gocore.MetricThompson, gocore.GaugeMetric(sumOfMagnitudes)} {
		distance, err := gocore.Distance(context.Background(), a, b, metric)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.4f\n", distance)
	}
	// Output:
	// 1.5499
	// 1.3863
	// 2.0794
}

func ExampleMean() {
	variances := gocore.Stack{Data: []float64{1, 1, 8}, Count: 3, Dim: 1, Stride: 1}
	for _, metric := range []gocore.Metric{gocore.MetricRiemann, gocore.MetricLogdet, gocore.MetricEuclid} {
		mean, _, err := gocore.Mean(context.Background(), variances, nil, metric, nil)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: %.3f\n", metric, mean.At(0, 0))
	}
	// Output:
	// riemann: 2.000
	// logdet: 1.893
	// euclid: 3.333
}

func ExampleGeodesic() {
	a, b := mat.NewDiagDense(2, []float64{1, 9}), mat.NewDiagDense(2, []float64{4, 1})
	middle, err := gocore.Geodesic(context.Background(), a, b, 0.5, gocore.MetricRiemann)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f %.1f\n", middle.At(0, 0), middle.At(1, 1))
	// Output: 2.0 3.0
}
