package gocore_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

func ExampleSDiv() {
	a := mat.NewDiagDense(2, []float64{1, 1})
	b := mat.NewDiagDense(2, []float64{4, 1})
	divergence, err := gocore.SDiv(context.Background(), a, b)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f\n", divergence) // log(5/4)
	// Output: 0.223144
}

func ExampleKarcherFP() {
	mats, err := gocore.StackOf(mat.NewDiagDense(2, []float64{1, 2}), mat.NewDiagDense(2, []float64{4, 8}))
	if err != nil {
		log.Fatal(err)
	}
	mean, info, err := gocore.KarcherFP(context.Background(), mats, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %.3f, %v\n", mean.At(0, 0), mean.At(1, 1), info.Status)
	// Output: 2.000 4.000, converged
}

func ExampleSqrtCCCP() {
	settings := gocore.DefaultSettings()
	settings.Tol = 1e-12
	root, _, err := gocore.SqrtCCCP(context.Background(), mat.NewSymDense(2, []float64{5, 4, 4, 5}), settings)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", mat.Formatted(root))
	// Output:
	// ⎡2.000  1.000⎤
	// ⎣1.000  2.000⎦
}

func ExampleError() {
	singular := mat.NewSymDense(2, []float64{1, 1, 1, 1})
	_, err := gocore.SDiv(context.Background(), singular, singular)
	fmt.Println(errors.Is(err, gocore.ErrNotPositiveDefinite), err)
	// Output: true A has rank 1 of 2; shrink it, or if all your matrices lack the same directions, project them with SignalSubspace
}
