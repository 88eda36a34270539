package solve

import "gonum.org/v1/gonum/mat"

// Package gocore has its own Settings and Info, which it shares with package model. It imports
// this one, so the conversions that both need know its types by their fields alone.

type publicRecord interface {
	~struct {
		Iteration                    int
		Residual, Objective, Seconds float64
	}
}

type settingsFields[R publicRecord] = struct {
	Start      mat.Matrix
	Tol        float64
	MaxIter    int
	Accelerate bool
	Callback   func(x *mat.SymDense, r R) error
}

// Import converts gocore's Settings, and nil to nil.
func Import[S ~settingsFields[R], R publicRecord](public *S) *Settings {
	if public == nil {
		return nil
	}
	given := settingsFields[R](*public)
	s := &Settings{Start: given.Start, Tol: given.Tol, MaxIter: given.MaxIter, Accelerate: given.Accelerate}
	if given.Callback != nil {
		s.Callback = func(x *mat.SymDense, r Record) error { return given.Callback(x, R(r)) }
	}
	return s
}

type infoFields[S ~int, R publicRecord, F ~uint64] = struct {
	Status              S
	Iterations          int
	Residual, Objective float64
	Method              string
	History             []R
	Flags               F
}

// Export converts a report to gocore's Info.
func Export[I ~infoFields[S, R, F], S ~int, R publicRecord, F ~uint64](info Info) I {
	var history []R
	for _, r := range info.History {
		history = append(history, R(r))
	}
	if info.Status == Stalled {
		info.Flags |= StalledFlag
	}
	return I{
		Status: S(info.Status), Iterations: info.Iterations, Residual: info.Residual, Objective: info.Objective,
		Method: info.Method, History: history, Flags: F(info.Flags),
	}
}
