package main

import "testing"

// BenchmarkFixedCost times a call with nothing to compute.
func BenchmarkFixedCost(b *testing.B) {
	c, matrix := newCaller(), make([]float64, 9)
	p := like(c.options.x0, matrix)
	b.ReportAllocs()
	for b.Loop() {
		goSdiv(3, 0, 1, 1, p, 3, p, 3, nil, nil, &c.info)
	}
}
