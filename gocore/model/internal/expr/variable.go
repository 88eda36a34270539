package expr

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const longestName = 40

// made counts the variables, which gives them their order.
var made atomic.Uint64

func Variable(d int) *Matrix { return NamedVariable(d, "X") }

func NamedVariable(d int, name string) *Matrix {
	switch {
	case d < 1 || d > spd.MaxDim:
		return &Matrix{err: fault.New(fault.Input, "d", "is %d; the order must be from 1 to %d", d, spd.MaxDim)}
	case name == "" || len(name) > longestName:
		return &Matrix{err: fault.New(fault.Input, "name", "has %d bytes; give from 1 to %d", len(name), longestName)}
	}
	x := &Matrix{D: d, Rank: d, size: 1, Definite: true, name: name, serial: made.Add(1), Building: context.Background()}
	x.Variables = Variables{x}
	return x
}

// Variables is a set of them, in order. It is never changed.
type Variables []*Matrix

func bySerial(a, b *Matrix) int { return cmp.Compare(a.serial, b.serial) }

func (s Variables) Find(x *Matrix) (int, bool) { return slices.BinarySearchFunc(s, x, bySerial) }

// Moves reports whether the set holds the focus. No focus stands for all variables.
func (s Variables) Moves(focus *Matrix) bool {
	if focus == nil {
		return true
	}
	_, found := s.Find(focus)
	return found
}

func (s Variables) union(other Variables) Variables {
	if len(s) < len(other) {
		s, other = other, s
	}
	if !slices.ContainsFunc(other, func(x *Matrix) bool { return !s.Moves(x) }) {
		return s
	}
	return slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(s, other)), bySerial))
}

// Order returns that of the block-diagonal matrix.
func (s Variables) Order() (d int) {
	for _, x := range s {
		d += x.D
	}
	return d
}

// Blocks returns a view of each variable's block of a joint matrix.
func (s Variables) Blocks(joint linalg.Mat) []linalg.Mat {
	blocks, first := make([]linalg.Mat, len(s)), 0
	for i, x := range s {
		blocks[i] = joint.Slice(first, first+x.D, first, first+x.D)
		first += x.D
	}
	return blocks
}

// Joined returns the block-diagonal matrix.
func (s Variables) Joined(t *par.Team, blocks []linalg.Mat) linalg.Mat {
	if len(s) == 1 {
		return blocks[0]
	}
	joint := linalg.New(t, s.Order(), s.Order())
	for i, block := range s.Blocks(joint) {
		linalg.Copy(t, block, blocks[i])
	}
	return joint
}

// PointOf checks a joint matrix from the user. What lies outside the blocks is dropped.
func (s Variables) PointOf(t *par.Team, name string, m mat.Matrix) spd.Point {
	x := Definite(t, name, m, s.Order())
	if len(s) > 1 {
		x, _ = spd.NewPoint(t, s.Joined(t, s.Blocks(x.X)))
	}
	return x
}

// ScaledPoint returns x with the block of variable i times exp(logsᵢ).
func (s Variables) ScaledPoint(t *par.Team, x spd.Point, logs []float64) spd.Point {
	times := func(power float64, m linalg.Mat) linalg.Mat {
		m = linalg.Clone(t, m).As(m.Shape)
		for i, block := range s.Blocks(m) {
			linalg.Scale(block, math.Exp(power*logs[i]))
		}
		return m
	}
	return spd.Point{X: times(1, x.X), L: times(0.5, x.L), W: times(-0.5, x.W)}
}

// Together returns the logs that multiply all variables by the same factor.
func (s Variables) Together(log float64) []float64 { return slices.Repeat([]float64{log}, len(s)) }
