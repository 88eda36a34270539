// Package api defines what every call of spdreg shares: the settings of a solve, its report, errors and
// warnings. Packages gocore and model offer these types under their own names, so a program need not import it.
package api

import (
	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"
)

// Settings control an iterative solve. Start from [DefaultSettings]; nil stands for those.
type Settings struct {
	Start      mat.Matrix // the first iterate; nil lets the solver choose
	Tol        float64    // the residual to reach
	MaxIter    int
	Accelerate bool // false runs the plain iteration
	// Callback, if set, sees a copy of each iterate, on the calling goroutine.
	// [ErrStop] ends the solve; any other error fails it.
	Callback func(x *mat.SymDense, r Record) error
	// NoHistory lets a solver leave Info.History empty, where that spares it the measuring of each iterate.
	NoHistory bool
}

// DefaultSettings returns a tolerance of 1e-10 and 1000 accelerated iterations.
func DefaultSettings() *Settings { return &Settings{Tol: 1e-10, MaxIter: 1000, Accelerate: true} }

// ErrStop is what a callback returns to end a solve with its current iterate.
var ErrStop = errors.New("stopped by the callback")
