package solve

import (
	"math"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
)

// ErrStop is what a callback returns to end a solve with its current iterate.
var ErrStop = errors.New("stopped by the callback")

// Settings control an iterative solve. Start from Defaults.
type Settings struct {
	Start      mat.Matrix // the first iterate; nil lets the solver choose
	Tol        float64    // the residual to reach
	MaxIter    int
	Accelerate bool // false runs the plain iteration
	// Callback, if set, sees a copy of each iterate, on the calling goroutine.
	// ErrStop ends the solve; any other error fails it.
	Callback func(x *mat.SymDense, r Record) error
}

// Defaults returns the default settings.
func Defaults() *Settings { return &Settings{Tol: 1e-10, MaxIter: 1000, Accelerate: true} }

// Checked returns s if it is valid, and the defaults for nil.
func Checked(s *Settings) (*Settings, error) {
	switch {
	case s == nil:
		return Defaults(), nil
	case !(s.Tol >= 0) || math.IsInf(s.Tol, 1):
		return nil, fault.New(fault.Input, "tol", "is %g; give a finite number of at least 0", s.Tol)
	case s.MaxIter < 0:
		return nil, fault.New(fault.Input, "max_iter", "is %d; give a count of at least 0", s.MaxIter)
	}
	return s, nil
}
