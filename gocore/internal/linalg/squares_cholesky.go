package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// WhitenSquares returns L⁻¹·b for the Cholesky factors L of symmetric squares a. It may overwrite b,
// which is no transposed view. A lane in which a is not definite holds NaN or infinity.
func WhitenSquares(t *par.Team, a, b Squares) Squares {
	if a.Width > 1 {
		layout, factors := factorLanes(t, a)
		layout.Invert(t, factors)
		return MulSquares(t, layout.Squares(t, factors.Entries, Lower), b)
	}
	defer t.Release(t.Mark())
	if l, ok := Cholesky(t, a.strided(0)); ok {
		SolveLower(t, l, b.strided(0))
	} else {
		Repeat(b.Data, math.NaN())
	}
	return b
}

// LogDetSquares returns the log-determinant in each lane, which is not finite where a is not definite.
func LogDetSquares(t *par.Team, a Squares) []float64 {
	sums := Filled(t, a.Width, math.NaN())
	defer t.Release(t.Mark())
	if a.Width > 1 {
		_, factors := factorLanes(t, a)
		logs := factors.Roots[:a.Dim*a.Width]
		kernel.Log(logs, logs)
		LaneDot(sums, logs, Filled(t, len(logs), 2))
	} else if l, ok := Cholesky(t, a.strided(0)); ok {
		sums[0] = LogDet(l)
	}
	return sums
}

func factorLanes(t *par.Team, a Squares) (lanes, Group) {
	layout := lanes{d: a.Dim, n: kernel.LaneOrder(a.Dim)}
	size, floats := layout.Size(), layout.Size()+2*layout.Pivots()
	packed, factors := GroupIn(t.Raw(floats), size), GroupIn(t.Raw(floats), size)
	layout.pack(t, packed, t.Raw(a.Width), a.Data)
	layout.Factor(t, factors, packed, packed)
	return layout, factors
}

// AddDiagonal adds alpha·I to every lane.
func (s Squares) AddDiagonal(alpha float64) {
	for i := range s.Dim {
		entry := s.Data[i*(s.Dim+1)*s.Width:][:s.Width]
		for lane := range entry {
			entry[lane] += alpha
		}
	}
}

// ScaleLanes multiplies each lane by its factor.
func (s Squares) ScaleLanes(t *par.Team, factors []float64) {
	if s.Width == 1 {
		t.Spans(len(s.Data), func(lo, hi int) { kernel.Scale(s.Data[lo:hi], factors[0], s.Data[lo:]) })
	} else {
		kernel.LaneScaleRows(s.Data, factors[:s.Width], s.Dim*s.Dim)
	}
}
