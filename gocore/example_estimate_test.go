package gocore_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

// Three samples cannot span three dimensions around their mean, so the prior must hold the rest.
func ExampleOptlikGauss() {
	x := mat.NewDense(3, 3, []float64{1, 2, 0, -1, 0, 1, 0, -2, 2})
	options := gocore.EstimateOptions{Penalty: gocore.Penalty{Beta: 1}}
	_, err := gocore.OptlikGauss(context.Background(), x, options)
	fmt.Println(errors.Is(err, gocore.ErrNoSolution), err)

	options.Beta = 6
	fit, err := gocore.OptlikGauss(context.Background(), x, options)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", mat.Formatted(fit.Scatter))
	// Output:
	// true X has rank 2 of 3 (n = 3 samples, d = 3); beta must exceed 2
	// ⎡ 0.665   0.499  -0.250⎤
	// ⎢ 0.499   2.573  -0.889⎥
	// ⎣-0.250  -0.889   0.643⎦
}

// Student-t's weights keep an outlier from the location and the scatter.
func ExampleOptlikT() {
	x := mat.NewDense(7, 2, []float64{1, 1, -1, -1, 1, 0, -1, 0, 0, 1, 0, -1, 90, -70})
	options := gocore.EstimateOptions{
		Penalty: gocore.Penalty{Ball: true, Radius: 1, Metric: gocore.MetricRiemann}, PriorName: "robust",
	}
	fit, err := gocore.OptlikT(context.Background(), x, 3, options, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("location %.2f, converged %v\n", fit.Location, fit.Info.Converged())
	// Output:
	// location [0.01 -0.01], converged true
}

// One decomposition gives the whole path from a covariance to its diagonal.
func ExampleShrinkBatch() {
	covs, err := gocore.StackOf(mat.NewDense(2, 2, []float64{1, 0.8, 0.8, 1}))
	if err != nil {
		log.Fatal(err)
	}
	betas := []float64{0, 2, 100}
	path := gocore.NewStack(len(betas), 2)
	options := gocore.ShrinkOptions{Levels: betas, PriorName: "diagonal"}
	if err := gocore.ShrinkBatch(context.Background(), path, covs, options); err != nil {
		log.Fatal(err)
	}
	for i, beta := range betas {
		fmt.Printf("beta %g: covariance %.3f\n", beta, path.At(i).At(0, 1))
	}
	// Output:
	// beta 0: covariance 0.800
	// beta 2: covariance 0.565
	// beta 100: covariance 0.031
}
