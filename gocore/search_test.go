package gocore_test

import (
	"math"
	"slices"
	"testing"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/linalg"
)

var searched = gocore.Penalty{Beta: gocore.Searched}

func TestScoresAreThoseOfSeparateFits(t *testing.T) {
	const held = 6
	// The first is solved exactly and the second quickly; the third in the span of its rows.
	for shape, tolerance := range map[[2]int]float64{{90, 7}: 1e-5, {300, 9}: 0.02, {20, 40}: 0.02} {
		n, d := shape[0], shape[1]
		x, rows := heavyRows(3, n+held, d), linalg.Indices(n+held)
		cv := gocore.CV{Given: []gocore.Fold{{Train: rows[:n], Test: rows[n:]}}}
		for _, l := range []gocore.Likelihood{{}, {Family: "t"}} {
			o := gocore.EstimateOptions{Penalty: searched, PriorName: "factor"}
			got, err := gocore.OptimisticCovariance(t.Context(), x, l, o, cv, nil)
			if err != nil {
				t.Fatal(err)
			}
			if got.Level != got.Levels[floats.MaxIdx(got.Scores)] {
				t.Errorf("%v %v: β = %g has not the best score", shape, l, got.Level)
			}
			for _, j := range []int{0, len(got.Levels) / 8, len(got.Levels) / 4} {
				train, test := x.Slice(0, n, 0, d).(*mat.Dense), x.Slice(n, n+held, 0, d).(*mat.Dense)
				want := floats.Sum(separateFit(t, train, test, l, o, got.Levels[j])) / held
				if !(math.Abs(got.Scores[j]-want) < tolerance*math.Abs(want)) {
					t.Errorf("%v %v, β = %g: got %v, want %v", shape, l, got.Levels[j], got.Scores[j], want)
				}
			}
		}
	}
}

func TestOneTrialIsSearchedLikeATable(t *testing.T) {
	x, o := heavyRows(4, 40, 5), gocore.EstimateOptions{Penalty: searched, PriorName: "diagonal"}
	want, err := gocore.OptimisticCovariance(t.Context(), x, gocore.Likelihood{}, o, gocore.CV{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	var twice mat.Dense
	twice.Stack(x, x)
	got, err := gocore.SearchTrials(t.Context(), &twice, []int{40, 40}, gocore.Likelihood{}, o, gocore.CV{})
	if err != nil || got.Level != want.Level || !floats.EqualApprox(got.Scores, want.Scores, 1e-12) {
		t.Errorf("got %v and %v, want %v", got, err, want.Choice)
	}
	for _, lengths := range [][]int{nil, {40}, {40, 41}, {80, 0}, {-1, 81}} {
		if _, err := gocore.SearchTrials(t.Context(), &twice, lengths, gocore.Likelihood{}, o, gocore.CV{}); !errors.Is(err, gocore.ErrInput) {
			t.Errorf("lengths %v gave %v", lengths, err)
		}
	}
}

func TestCopiedRowsDoNotLoosenTheLevel(t *testing.T) {
	x, o := heavyRows(5, 30, 12), gocore.EstimateOptions{Penalty: searched, PriorName: "diagonal"}
	var twice mat.Dense
	twice.Stack(x, x)
	once, err := gocore.OptimisticCovariance(t.Context(), x, gocore.Likelihood{}, o, gocore.CV{}, nil)
	again, other := gocore.OptimisticCovariance(t.Context(), &twice, gocore.Likelihood{}, o, gocore.CV{}, nil)
	if err != nil || other != nil || once.Level != again.Level || !slices.Equal(once.Levels, again.Levels) {
		t.Errorf("got %v and %v; %v, %v", once, again, err, other)
	}
}
