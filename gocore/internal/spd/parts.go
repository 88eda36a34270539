package spd

import "spdreg/gocore/internal/linalg"

// Numbered returns s as a share of a larger argument, in which its matrix 0 has the index first.
func Numbered(s Stack, first int) Stack {
	s.first = first
	return s
}

// Alone returns a row-major square matrix as a stack of one, whose errors give no index.
func Alone(m linalg.Mat) Stack {
	return Stack{Data: m.Data, Count: 1, Dim: m.Rows, Stride: m.RowStep, single: true}
}
