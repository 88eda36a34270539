package solve

import (
	"math"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/fault"
)

// The public types that solvers take and return.
type (
	Settings = api.Settings
	Info     = api.Info
	Record   = api.Record
)

// The statuses, for solvers to read, and the flag that they may set.
const (
	Converged, RoundingFloor  = api.StatusConverged, api.StatusRoundingFloor
	MaxIter, Stopped, Stalled = api.StatusMaxIter, api.StatusStopped, api.StatusStalled
	StationaryOnly            = api.FlagStationaryOnly
)

// Defaults returns the default settings.
func Defaults() *Settings { return api.DefaultSettings() }

// Checked returns a copy of s if it is valid, and the defaults for nil.
func Checked(s *Settings) (*Settings, error) {
	switch {
	case s == nil:
		return Defaults(), nil
	case !(s.Tol >= 0) || math.IsInf(s.Tol, 1):
		return nil, fault.New(fault.Input, "tol", "is %g; give a finite number of at least 0", s.Tol)
	case s.MaxIter < 0:
		return nil, fault.New(fault.Input, "max_iter", "is %d; give a count of at least 0", s.MaxIter)
	}
	own := *s
	return &own, nil
}
