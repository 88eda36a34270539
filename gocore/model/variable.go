package model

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

// Variable returns an unknown SPD matrix of order d, which prints as X.
//
// Several variables are passed and returned as one block-diagonal
// matrix, whose blocks are in the order in which the variables were made.
func Variable(d int) *Matrix { return NamedVariable(d, "X") }

// NamedVariable is Variable with a name for printing.
func NamedVariable(d int, name string) *Matrix {
	switch {
	case d < 1 || d > spd.MaxDim:
		return &Matrix{err: fault.New(fault.Input, "d", "is %d; the order must be from 1 to %d", d, spd.MaxDim)}
	case name == "" || len(name) > longestName:
		return &Matrix{err: fault.New(fault.Input, "name", "has %d bytes; give from 1 to %d", len(name), longestName)}
	}
	x := &Matrix{d: d, rank: d, size: 1, definite: true, name: name, serial: made.Add(1), building: context.Background()}
	x.variables = variables{x}
	return x
}

// variables is a set of them, in order. It is never changed.
type variables []*Matrix

func bySerial(a, b *Matrix) int { return cmp.Compare(a.serial, b.serial) }

func (s variables) find(x *Matrix) (int, bool) { return slices.BinarySearchFunc(s, x, bySerial) }

// moves reports whether the set holds the focus. No focus stands for all variables.
func (s variables) moves(focus *Matrix) bool {
	if focus == nil {
		return true
	}
	_, found := s.find(focus)
	return found
}

func (s variables) union(other variables) variables {
	if len(s) < len(other) {
		s, other = other, s
	}
	if !slices.ContainsFunc(other, func(x *Matrix) bool { return !s.moves(x) }) {
		return s
	}
	return slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(s, other)), bySerial))
}

// order returns that of the block-diagonal matrix.
func (s variables) order() (d int) {
	for _, x := range s {
		d += x.d
	}
	return d
}

// blocks returns a view of each variable's block of a joint matrix.
func (s variables) blocks(joint linalg.Mat) []linalg.Mat {
	blocks, first := make([]linalg.Mat, len(s)), 0
	for i, x := range s {
		blocks[i] = joint.Slice(first, first+x.d, first, first+x.d)
		first += x.d
	}
	return blocks
}

// joined returns the block-diagonal matrix.
func (s variables) joined(t *par.Team, blocks []linalg.Mat) linalg.Mat {
	if len(s) == 1 {
		return blocks[0]
	}
	joint := linalg.New(t, s.order(), s.order())
	for i, block := range s.blocks(joint) {
		linalg.Copy(t, block, blocks[i])
	}
	return joint
}

// pointOf checks a joint matrix from the user. What lies outside the blocks is dropped.
func (s variables) pointOf(t *par.Team, name string, m mat.Matrix) (spd.Point, error) {
	x, err := spd.DefiniteOf(t, name, m, s.order())
	if err == nil && len(s) > 1 {
		x, _ = spd.NewPoint(t, s.joined(t, s.blocks(x.X)))
	}
	return x, err
}

// scaledPoint returns x with the block of variable i times exp(logsᵢ).
func (s variables) scaledPoint(t *par.Team, x spd.Point, logs []float64) spd.Point {
	times := func(power float64, m linalg.Mat) linalg.Mat {
		m = linalg.Clone(t, m).As(m.Shape)
		for i, block := range s.blocks(m) {
			linalg.Scale(block, math.Exp(power*logs[i]))
		}
		return m
	}
	return spd.Point{X: times(1, x.X), L: times(0.5, x.L), W: times(-0.5, x.W)}
}

// together returns the logs that multiply all variables by the same factor.
func (s variables) together(log float64) []float64 { return slices.Repeat([]float64{log}, len(s)) }
