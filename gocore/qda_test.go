package gocore_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore"
)

// labelledRows draws k classes in turn, which differ in mean and in spread.
func labelledRows(n, d, k int) (*mat.Dense, []int) {
	random, x, classes := rand.New(rand.NewPCG(1, 2)), mat.NewDense(n, d, nil), make([]int, n)
	for i := range n {
		classes[i] = i % k
		for j := range d {
			x.Set(i, j, (1+0.2*float64(i%k))*random.NormFloat64()+0.2*float64(i%k))
		}
	}
	return x, classes
}

func TestQDAScoresAreTemperedGaussianDensities(t *testing.T) {
	const n, d, k = 45, 20, 3
	x, classes := labelledRows(n, d, k)
	q, scores := gocore.NewQDA(k, d), make([]float64, n*k)
	if err := errors.Join(q.Fit(t.Context(), x, classes, gocore.QDAOptions{}), q.Predict(t.Context(), scores, x, false)); err != nil {
		t.Fatal(err)
	}
	if q.Shrinkage != q.Levels[floats.MaxIdx(q.Scores)] || q.Temperature <= 1 {
		t.Errorf("beta is %g and the temperature %g", q.Shrinkage, q.Temperature)
	}
	for c := range k {
		var factor mat.Cholesky
		factor.Factorize(q.Covariances.At(c))
		for i := range n {
			distance := stat.Mahalanobis(x.RowView(i), mat.NewVecDense(d, q.Means[c*d:][:d]), &factor)
			want := (math.Log(1.0/k) - (distance*distance+factor.LogDet()+d*math.Log(2*math.Pi))/2) / q.Temperature
			if math.Abs(scores[i*k+c]-want) > 1e-11 {
				t.Fatalf("row %d scores %g for class %d, not %g", i, scores[i*k+c], c, want)
			}
		}
	}
}

func TestQDARefusesBadClassesAndFolds(t *testing.T) {
	x, classes := labelledRows(6, 2, 2)
	for name, c := range map[string]struct {
		classes []int
		cv      gocore.CV
	}{
		"too few":      {classes: classes[1:]},
		"beyond k":     {classes: []int{0, 1, 2, 0, 1, 0}},
		"one is empty": {classes: make([]int, 6)},
		"one fold":     {classes, gocore.CV{Count: 1}},
		"one group":    {classes, gocore.CV{Groups: make([]int, 6)}},
		"no such row":  {classes, gocore.CV{Given: []gocore.Fold{{Train: []int{0, 1}, Test: []int{6}}}}},
	} {
		if err := gocore.NewQDA(2, 2).Fit(t.Context(), x, c.classes, gocore.QDAOptions{CV: c.cv}); !errors.Is(err, gocore.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestFolds(t *testing.T) {
	measured, _ := labelledRows(8, 6, 1)
	copied := mat.DenseCopyOf(measured)
	copied.SetRow(7, copied.RawRowView(0))
	flags := mat.NewDense(8, 1, []float64{0, 1, 0, 1, 0, 1, 0, 1})
	for name, c := range map[string]struct {
		x               mat.Matrix
		classes, groups []int
		weights         []float64
		want            []int
	}{
		"runs":            {x: measured, want: []int{0, 0, 0, 1, 1, 1, 2, 2}},
		"classes":         {x: measured, classes: []int{1, 0, 0, 0, 1, 1, 0, 1}, want: []int{1, 0, 1, 2, 2, 0, 0, 1}},
		"groups":          {x: measured, groups: []int{9, 4, 9, 4, 9, 4, 4, 4}, want: []int{0, 1, 0, 1, 0, 1, 1, 1}},
		"weights":         {x: measured, weights: []float64{0, 1, 5, 1, 0, 1, 1, 1}, want: []int{-1, 0, 0, 1, -1, 1, 2, 2}},
		"a copy":          {x: copied, want: []int{0, 0, 0, 1, 1, 2, 2, 0}},
		"equal by chance": {x: flags, want: []int{0, 0, 0, 1, 1, 1, 2, 2}},
	} {
		got := make([]int, 8)
		err := gocore.Folds(t.Context(), got, c.x, c.classes, c.weights, gocore.CV{Count: 3, Groups: c.groups})
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v and %v, not %v", name, got, err, c.want)
		}
	}
}

func BenchmarkQDAFit(b *testing.B) {
	for _, size := range [][2]int{{500, 30}, {100000, 20}, {5000, 300}} {
		x, classes := labelledRows(size[0], size[1], 3)
		b.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(b *testing.B) {
			for b.Loop() {
				if err := gocore.NewQDA(3, size[1]).Fit(b.Context(), x, classes, gocore.QDAOptions{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
