package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// System is linear equations whose symmetric matrix H is known by its products alone. The
// unknowns are the entries of a contiguous Mat.
type System struct {
	// Apply returns H·v. The solver releases the scratch memory that it takes.
	Apply func(t *par.Team, v Mat) Mat
	// Diagonal, if set, is a guess at that of H. It preconditions the steps.
	Diagonal []float64
	MaxSteps int
	// Done is asked before each step. It is given the norm of the residual r, and √(rᵀ·Diagonal⁻¹·r).
	Done func(misfit, scaledMisfit float64) bool
}

// Within returns the System.Done that bounds the residual's norm.
func Within(tolerance float64) func(misfit, _ float64) bool {
	return func(misfit, _ float64) bool { return misfit <= tolerance }
}

// Solve adds H⁻¹·rest to x by conjugate gradients, and leaves the residual in rest. It falls short
// if the steps run out, or at a direction along which H does not curve upward.
func (s System) Solve(t *par.Team, x, rest Mat) (steps int, solved bool) {
	defer t.Release(t.Mark())
	direction, scaled := New(t, rest.Rows, rest.Cols), rest
	if s.Diagonal != nil {
		scaled = Raw(t, rest.Rows, rest.Cols)
	}
	for before := math.Inf(1); ; steps++ {
		if s.Diagonal != nil {
			kernel.Divide(scaled.Data, rest.Data, s.Diagonal)
		}
		squares := Dot(rest, scaled)
		solved = squares == 0 || s.Done(math.Sqrt(Dot(rest, rest)), math.Sqrt(squares))
		if solved || steps == s.MaxSteps {
			return steps, solved
		}
		Combine(direction, 1, scaled, squares/before, direction)
		mark := t.Mark()
		product := s.Apply(t, direction)
		length := squares / Dot(direction, product)
		if !(length > 0 && IsFinite(length)) {
			return steps, false
		}
		Combine(x, 1, x, length, direction)
		Combine(rest, 1, rest, -length, product)
		t.Release(mark)
		before = squares
	}
}
