// Package solve is the one iteration loop, and the judge of every solver. A solver is a start and a
// step that states facts. This package adds acceleration, history and callbacks, and alone decides
// whether a trial step is accepted, how a solve has ended, and whether a minimiser exists.
package solve

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Iterate is an SPD matrix, and any further unknowns, such as a location.
type Iterate struct {
	spd.Point
	Extra []float64
}

// Step is what a solver finds out at one iterate. It may lie in scratch memory.
type Step struct {
	Residual  float64 // of the iterate, without units
	Objective float64 // at the iterate
	// Noise bounds the objective's rounding error, if the data make it larger than
	// the iterate's own conditioning suggests.
	Noise float64

	// Next and NextExtra are the plain next iterate. Where the iterate has
	// converged they are not read.
	Next      linalg.Mat
	NextExtra []float64
	// Change is the step to Next as seen from the iterate, Whiten(Next−X), or anything
	// equal to that to first order. The loop computes it if it is left empty.
	Change linalg.Mat
	// ExtraChange is the step to NextExtra, without units.
	ExtraChange []float64

	// Blur bounds the residual's rounding error, if the solver knows one. A long stall below it is the floor.
	Blur float64
	// Floor says that rounding allows no further progress. Only a Stateful solver needs it.
	Floor bool
	// NoGain says that no step gains anything, and that it is not rounding that bars the way, but a kink, say.
	NoGain bool
	// Unsettled says that a small residual does not yet prove the iterate a solution, as where the objective is flat.
	Unsettled bool
	// Direct says that no extrapolation would improve on Next, as for a step of Newton's method.
	Direct bool
}

// meets reports whether the iterate is a solution to within tol.
func (s Step) meets(tol float64) bool { return s.Residual <= tol && (!s.Unsettled || s.Floor) }

// Problem is a solver set up for its data.
type Problem struct {
	Method string // the loop appends "+anderson" if it accelerates
	Dim    int
	// Start returns the first iterate's matrix; Settings.Start overrides it.
	Start      func(t *par.Team) (linalg.Mat, error)
	StartExtra []float64
	// Step may be called at trial points, where an error only rejects the trial.
	// A failure that must end the solve wherever it occurs calls Team.Abort.
	Step func(t *par.Team, x Iterate) (Step, error)

	// Stateful marks a Step that remembers its last call, as a line search does. It is
	// called once for each Next, in order, and is never accelerated.
	Stateful bool
	// Valleys lets an accelerated solve leap. It needs a Step that always sets Next and Change, and no StartExtra.
	Valleys Valleys
	// Units, if set, says that Start and Step work on X[i,j]/(Units[i]·Units[j]).
	// Settings.Start, the callback and the result are in the caller's units.
	Units []float64
	// Degenerate is the error for a plain step that leaves the cone or is not finite.
	Degenerate error
}

// inUnits converts a matrix from the caller's units to those of Start and Step.
func (p Problem) inUnits(t *par.Team, x linalg.Mat) linalg.Mat {
	if p.Units == nil {
		return x
	}
	return linalg.Rescaled(t, x, linalg.Reciprocals(t, p.Units))
}

func (p Problem) fromUnits(t *par.Team, x linalg.Mat) linalg.Mat {
	if p.Units == nil {
		return x
	}
	return linalg.Rescaled(t, x, p.Units)
}

// Result is the last iterate, in scratch memory, with the report.
type Result struct {
	X     linalg.Mat
	Extra []float64
	Info  Info
}
