package data

import (
	"reflect"
	"testing"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/linalg"
)

func TestATermTravelsWithItsArgumentsAlone(t *testing.T) {
	view := View{Frame{[]float64{1, 2}, []float64{3, 4}, []float64{5, 6}}, linalg.View([]float64{7, 0, 8, 9}, 2, 2, 2).As(linalg.Lower)}
	sent := Scatter{View: view, Law: Law{elliptic.Likelihood{Family: "t", Nu: 4}, 3}, FirstMoment: true, Factor: 0.5}
	want := sent
	sent.Sums.Rho = 1
	flat := Encode(nil, &sent)
	if got := RowTerms.Decode(NameOf(&sent), flat); !reflect.DeepEqual(got, &want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for n := range flat {
		if RowTerms.Decode(NameOf(&sent), flat[:n]) != nil {
			t.Errorf("%d of %d numbers pass for a term", n, len(flat))
		}
	}
}
