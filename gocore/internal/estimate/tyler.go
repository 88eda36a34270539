package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// TylerOptions regularise Tyler's estimator toward the identity, in one of two ways, and fix its scale.
type TylerOptions struct {
	Loading   float64 // β in Σ ← (S + βI)/(1+β)
	Shrinkage float64 // α in [0, 1]: each xxᵀ becomes (1−α)xxᵀ + α‖x‖²I/d
	Normalize string  // "trace" (to d, the default), "det" (to 1) or "none"
	// These are as in Options.
	Location           []float64
	LocationName       string
	Weights            []float64
	Complex, Conjugate bool
}

func (o TylerOptions) check() error {
	switch {
	case !(o.Loading >= 0) || math.IsInf(o.Loading, 1):
		return fault.New(fault.Input, "loading", "is %g; give a finite number of at least 0", o.Loading)
	case !(o.Shrinkage >= 0 && o.Shrinkage <= 1):
		return fault.New(fault.Input, "shrinkage", "is %g; give a number from 0 to 1", o.Shrinkage)
	case o.Loading > 0 && o.Shrinkage > 0:
		return fault.New(fault.Input, "loading", "and shrinkage exclude each other; give one")
	case o.Normalize != "" && o.Normalize != "trace" && o.Normalize != "det" && o.Normalize != "none":
		return fault.New(fault.Input, "normalize", `is %q; give "trace", "det" or none`, o.Normalize)
	}
	return nil
}

// tyler is the fit of Tyler's shape. Its units have a geometric mean near 1, so the identity is of moderate size.
type tyler struct {
	*fit
	loading, shrinkage float64
	rescale            bool
}

// Tyler returns the shape of the samples' directions. The source has applied o.Weights.
func Tyler(t *par.Team, source data.Samples, o TylerOptions, s *solve.Settings) (*Estimate, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	return reported(t, o.Complex, s, func(s *solve.Settings) (*Estimate, error) { return o.shape(t, source, s) })
}

func (o TylerOptions) shape(t *par.Team, source data.Samples, s *solve.Settings) (*Estimate, error) {
	p, err := newProblem(t, source, elliptic.Tyler, Options{Location: o.Location, LocationName: o.LocationName, Complex: o.Complex, Conjugate: o.Conjugate})
	if err == nil {
		err = p.makeReal(t)
	}
	if err != nil {
		return nil, err
	}
	p.warn(t, p.columns(t), false)
	f := newFit(t, p)
	if err := f.measure(t, elliptic.Tyler); err != nil {
		return nil, err
	}
	y, d := tyler{f, o.Loading, o.Shrinkage, s.Accelerate}, float64(f.dim())
	if err := y.exists(); err != nil {
		return nil, err
	}
	f.relativeUnits(t, -f.logUnits()/(2*d))
	problem := solve.Problem{Method: "cccp", Dim: f.dim(), Units: f.matrixUnits, Start: y.start, Step: y.step, Degenerate: errDegenerate("loading or shrinkage")}
	result, err := f.iterate(t, s, problem, o.Shrinkage == 0)
	if err != nil {
		return nil, err
	}
	switch o.Normalize {
	case "none":
	case "det":
		if l, ok := linalg.Cholesky(t, result.X); ok {
			linalg.Scale(result.X, math.Exp(-linalg.LogDet(l)/d))
		}
	default:
		linalg.Scale(result.X, d/linalg.Trace(result.X))
	}
	return f.report(t, result)
}

func (y tyler) exists() error {
	d := y.dim() / y.parts()
	least := float64(y.dim())/float64(y.rank) - 1
	switch {
	case y.rows == 0:
		return y.fit.exists()
	case y.shrinkage > 0 || y.loading > least:
		return nil
	case y.rank < y.dim():
		return fault.New(fault.NoSolution, "X", "%s; loading must exceed %.6g, or give a shrinkage", y.singular(), least)
	case y.rows == d && d > 1:
		return fault.New(fault.NoSolution, "X", "has n = %d samples for d = %d, which leave the shape open; give more, or a loading or shrinkage", d, d)
	}
	return nil
}

// trace returns that of x in the caller's units.
func (y tyler) trace(x linalg.Mat) (sum float64) {
	for j, unit := range y.matrixUnits {
		sum += unit * x.At(j, j) * unit
	}
	return sum
}

// start blends the samples' shape with the identity, as a step does.
func (y tyler) start(t *par.Team) (linalg.Mat, error) {
	share := y.shrinkage + y.loading/(1+y.loading)
	if share == 0 {
		return y.shape, nil
	}
	x := linalg.Scaled(t, (1-share)*float64(y.dim())/y.trace(y.shape), y.shape)
	for j, unit := range y.matrixUnits {
		x.Set(j, j, x.At(j, j)+share/unit/unit)
	}
	if !spd.Representable(x) {
		return x, spd.ErrRange("X")
	}
	return x, nil
}

func (y tyler) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	d := y.dim()
	term := data.Scatter{View: data.View{Frame: y.Frame, Whitening: x.W}, Law: y.law, Factor: 1 - y.shrinkage}
	var (
		identity  linalg.Mat // whitened
		precision float64    // tr Σ⁻¹
	)
	if y.loading > 0 || y.shrinkage > 0 {
		w := linalg.Clone(t, x.W)
		linalg.ScaleColumns(t, w, linalg.Reciprocals(t, y.matrixUnits))
		identity = linalg.SymMul(t, w, w.T())
		precision = linalg.Trace(identity)
	}
	if y.shrinkage > 0 {
		term.Ridge = floats.ScaleTo(t.Raw(d), math.Sqrt(y.shrinkage*precision/float64(d)), y.matrixUnits)
	}
	m := scatterOf(t, y.source, term, true)
	target, _ := m.Split(t)
	y.makeCircular(t, target)
	logDet := x.LogDet()
	step := solve.Step{Objective: m.Rho + logDet + y.logUnits(), Noise: 16 * linalg.Epsilon * (math.Abs(m.Rho) + math.Abs(logDet))}
	if y.shrinkage > 0 {
		linalg.Combine(target, 1-y.shrinkage, target, m.Ridge/precision, identity)
	} else if y.loading > 0 {
		linalg.Combine(target, 1/(1+y.loading), target, y.loading/(1+y.loading), identity)
		logDet += logSquares(y.matrixUnits)
		step.Objective += y.loading * (logDet + precision)
		step.Noise += 16 * linalg.Epsilon * y.loading * (math.Abs(logDet) + precision)
	}
	t.Spend(16 * float64(d*d))
	step.Next, step.Change = x.Color(t, target), target
	linalg.AddDiagonal(target, -1)
	step.Residual = (1 + y.loading) * linalg.Norm(target)
	step.Floor = step.Residual < 4*linalg.Epsilon*y.loading*float64(d)
	if scale := y.nextScale(t, step.Next); scale != 1 {
		linalg.Scale(step.Next, scale)
		linalg.Scale(target, scale)
		linalg.AddDiagonal(target, scale-1)
	}
	return step, nil
}

// nextScale returns the factor for the next iterate: to trace d with shrinkage, and with a
// loading to tr Σ⁻¹ = d, which is optimal but which the plain step nears only at the rate 1/(1+β).
func (y tyler) nextScale(t *par.Team, next linalg.Mat) float64 {
	if y.shrinkage > 0 {
		return float64(y.dim()) / y.trace(next)
	}
	if y.loading == 0 || !y.rescale {
		return 1
	}
	inverse, _, ok := linalg.Inverse(t, next)
	if !ok {
		return 1
	}
	sum := 0.0
	for j, unit := range y.matrixUnits {
		sum += inverse.At(j, j) / unit / unit
	}
	return sum / float64(y.dim())
}
