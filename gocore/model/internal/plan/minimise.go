package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/model/internal/expr"
)

// Method chooses a solver, as in package model.
type Method struct {
	Name       string
	InnerSteps int
	StepSize   float64
}

func (m Method) check() error {
	switch {
	case m.InnerSteps == 0 && m.StepSize == 0:
		return nil
	case m.Name != "cccp" || m.InnerSteps < 1 || !(m.StepSize > 0 && m.StepSize <= math.MaxFloat64):
		return fault.New(fault.Input, "inner_steps", `is %d and step_size is %g; give both as positive numbers, with method "cccp"`,
			m.InnerSteps, m.StepSize)
	}
	return nil
}

// Minimise solves a problem, from an earlier solution unless that is nil.
func Minimise(ctx context.Context, p *expr.Problem, method Method, settings *solve.Settings, earlier *Solution) (result Solution, err error) {
	checked, err := solve.Checked(settings)
	if err := cmp.Or(err, method.check(), p.Objective.NeedValues(p.Constraints...)); err != nil {
		return result, err
	}
	own := *checked
	if earlier != nil && earlier.X != nil && own.Start == nil {
		own.Start = earlier.X
	}
	inner, outer := withoutOuter(p, &own)
	err = par.Run(ctx, func(t *par.Team) (err error) {
		plan := newPlanner(inner, own.Accelerate)
		if earlier != nil {
			plan.warm = own.Start != nil
			plan.setMultipliers(t, earlier.Multipliers)
			if outer != nil { // which belong to the outer objective
				clear(plan.multipliers)
			}
		}
		result, err = plan.run(t, method, &own)
		return err
	})
	if outer != nil && err == nil {
		var slope float64
		result.Objective, slope = outer(result.Objective)
		floats.Scale(slope, result.Multipliers)
		for i, r := range result.History {
			result.History[i].Objective, _ = outer(r.Objective)
		}
	}
	if p.Convex() == 0 {
		result.Flags |= solve.StationaryOnly
	}
	return result, err
}

// increasingOuter returns the function that e applies to its argument, if that keeps the minimisers but hides them:
// an exponential underflows, and at a smooth function's least value of zero a power is flat and a root has a kink.
// Otherwise it is nil.
func increasingOuter(e *expr.Expr) func(f float64) (value, slope float64) {
	switch {
	case e.Op == expr.OpExp:
		return func(f float64) (value, slope float64) { return math.Exp(f), math.Exp(f) }
	case e.Op == expr.OpPower && e.Number > 0 && e.Args[0].Facts.Low >= 0 && (e.Number < 1 || sumsSmoothAtoms(e.Args[0])):
		return func(f float64) (value, slope float64) {
			if f <= 0 { // the least value, so zero is a subgradient
				return 0, 0
			}
			return math.Pow(f, e.Number), e.Number * math.Pow(f, e.Number-1)
		}
	}
	return nil
}

func sumsSmoothAtoms(e *expr.Expr) bool {
	_, terms := e.Flatten(true)
	return !slices.ContainsFunc(terms, func(part expr.Term) bool { return part.Op != expr.OpAtom || part.Roughness(1) != expr.Smooth })
}

// withoutOuter takes an increasingOuter off the objective. If there was one, outer restores
// a value and gives its slope, and the callback in the settings is made to use it.
func withoutOuter(p *expr.Problem, settings *solve.Settings) (inner *expr.Problem, outer func(f float64) (value, slope float64)) {
	constant, terms := p.Objective.Flatten(false)
	if len(terms) != 1 || terms[0].Weight < 0 {
		return p, nil
	}
	function := increasingOuter(terms[0].Expr)
	if function == nil {
		return p, nil
	}
	inner, err := expr.NewProblem(terms[0].Args[0], p.Constraints...)
	if err != nil || len(inner.Objective.Variables) < len(p.Objective.Variables) {
		return p, nil
	}
	outer = func(f float64) (value, slope float64) {
		value, slope = function(f)
		return constant + terms[0].Weight*value, terms[0].Weight * slope
	}
	if show := settings.Callback; show != nil {
		settings.Callback = func(x *mat.SymDense, r solve.Record) error {
			r.Objective, _ = outer(r.Objective)
			return show(x, r)
		}
	}
	return inner, outer
}
