package correlation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

const (
	correlationMethod = "newton"
	// floorMargin is the least ratio of the floor to the rounding of the eigenvalues.
	floorMargin       = 4
	maxHalvings       = 40
	maxConjugateSteps = 200
	// The Newton system gets a ridge of ridgeShare times the residual, or times 1 if that is larger.
	// It bounds the step where the Hessian is singular.
	ridgeShare = 1e-6
	// The system is solved to the relative residual min(mostInexact, residual), which keeps convergence quadratic.
	mostInexact = 0.01
)

// correlationDual is the dual of the nearest correlation problem, solved by Qi and Sun's semismooth Newton
// method. For a symmetric Y on the constrained entries, whose values are B, let X(Y) be C + Y with its eigenvalues
// raised to the floor δ. The convex θ(Y) = ½‖X(Y) − δI‖² − ⟨B − δI, Y⟩ has the gradient X(Y) − B on those entries.
type correlationDual struct {
	given      linalg.Mat // C, contiguous
	entries    []int32    // places in C
	targets    []float64  // B
	least      float64    // the caller's bound on the eigenvalues
	floor      float64    // δ, slightly above that
	tol, noise float64
	infeasible error

	current, trial dualPoint
}

// dualPoint is a Y, with what follows from it.
type dualPoint struct {
	y, gradient []float64
	values      []float64 // of C + Y − δI, ascending
	vectors     linalg.Mat
	primal      linalg.Mat // X(Y)
	theta       float64
}

func (q dualPoint) residual() float64 { return math.Sqrt(kernel.Dot(q.gradient, q.gradient)) }

// negatives counts the eigenvalues that the floor raises.
func (q dualPoint) negatives() int {
	count, _ := slices.BinarySearch(q.values, 0)
	return count
}

// begin starts from the Y that gives C + Y the diagonal 1, and the fixed entries of start.
func (p *correlationDual) begin(t *par.Team, start linalg.Mat) {
	d, size := p.given.Rows, len(p.entries)
	for _, q := range []*dualPoint{&p.current, &p.trial} {
		*q = dualPoint{y: t.Raw(size), gradient: t.Raw(size), values: t.Raw(d), vectors: linalg.Raw(t, d, d), primal: linalg.Raw(t, d, d)}
	}
	for k, place := range p.entries {
		i, j := int(place)/d, int(place)%d
		p.current.y[k] = start.At(i, j) - p.given.At(i, j)
		if i == j {
			p.current.y[k] = 1 - p.given.At(i, j)
		}
	}
	p.evaluate(t, &p.current)
}

// expand returns the matrix with the given numbers at the constrained entries.
func (p *correlationDual) expand(t *par.Team, numbers []float64) linalg.Mat {
	m := linalg.New(t, p.given.Rows, p.given.Rows)
	for k, place := range p.entries {
		m.Data[place] = numbers[k]
	}
	return m
}

// evaluate completes a point from its y.
func (p *correlationDual) evaluate(t *par.Team, q *dualPoint) {
	defer t.Release(t.Mark())
	d, y := p.given.Rows, p.expand(t, q.y)
	sum := linalg.Sum(t, 1, p.given, 1, y)
	values, vectors := linalg.Eigen(t, sum)
	copy(q.values, values)
	floats.AddConst(-p.floor, q.values)
	linalg.Copy(t, q.vectors, vectors)

	r := q.negatives()
	if 2*r < d {
		linalg.Combine(q.primal, 1, sum, -1, linalg.Recompose(t, q.values[:r], vectors.Slice(0, r, 0, d)))
	} else {
		linalg.Copy(t, q.primal, linalg.Recompose(t, q.values[r:], vectors.Slice(r, d, 0, d)))
		linalg.AddDiagonal(q.primal, p.floor)
	}
	for k, place := range p.entries {
		q.gradient[k] = q.primal.Data[place] - p.targets[k]
	}
	q.theta = kernel.Dot(q.values[r:], q.values[r:])/2 - kernel.Dot(p.targets, q.y) + p.floor*linalg.Trace(y)
}

// step reports on the current point, and moves to the next by a backtracking line search.
func (p *correlationDual) step(t *par.Team, _ solve.Iterate) (solve.Step, error) {
	here := p.current
	residual := here.residual()
	report := solve.Step{Residual: residual, Objective: p.objective(t, here.primal)}
	if residual <= p.tol && p.isValid(t, p.finished(t, here.primal)) {
		return report, nil
	}
	report.Unsettled = true // whatever the tolerance, the result must be a correlation matrix
	direction := p.newtonDirection(t, here, residual)
	slope := kernel.Dot(direction, here.gradient)
	rounding := floorRounding * linalg.Epsilon * (kernel.Dot(here.values, here.values) + 1)
	for halvings, length := 0, 1.0; halvings < maxHalvings; halvings, length = halvings+1, length/2 {
		kernel.Combine(p.trial.y, 1, here.y, length, direction)
		p.evaluate(t, &p.trial)
		next := p.trial.residual()
		if next > residual/2 && p.provesInfeasible(t, p.trial.y) {
			return report, p.infeasible
		}
		if size := max(-p.trial.values[0], p.trial.values[len(here.values)-1]); floorMargin*linalg.Epsilon*size > p.floor {
			continue // Y has grown so far that rounding would swamp the floor
		}
		trial := solve.Trial{Rise: p.trial.theta - here.theta, Noise: rounding, Slope: length * slope, Left: next, Allowed: (1 - length/2) * residual}
		if trial.Accepted() {
			p.current, p.trial = p.trial, p.current
			report.Next = p.current.primal
			return report, nil
		}
		if residual <= p.noise {
			break
		}
	}
	report.Floor = p.isValid(t, p.finished(t, here.primal))
	report.NoGain = !report.Floor // the fixed entries leave no room, so the dual has no minimum
	return report, nil
}

// provesInfeasible tests a certificate. Every feasible X is δI plus a semidefinite matrix of trace d(1−δ),
// and so has ⟨B − δI, Y⟩ = ⟨X − δI, Y⟩ ≤ d(1−δ)·λmax(Y).
func (p *correlationDual) provesInfeasible(t *par.Team, numbers []float64) bool {
	d := p.given.Rows
	if len(p.entries) == d {
		return false
	}
	defer t.Release(t.Mark())
	y := p.expand(t, numbers)
	excess := kernel.Dot(p.targets, numbers) - p.least*linalg.Trace(y) - float64(d)*(1-p.least)*linalg.Eigenvalues(t, y)[d-1]
	return excess > float64(d)*p.noise*linalg.Norm(y)
}

// hessian is a generalised Hessian of θ. It maps H to Uᵀ(Ω∘UHUᵀ)U, where Ω is 1 between positive
// eigenvalues, 0 between negative ones, and λ₊/(λ₊ − λ₋) between one of each. Only the rows of the smaller
// group are formed: with the negative group, the map is H less that of 1 − Ω.
type hessian struct {
	vectors, few linalg.Mat
	weights      linalg.Mat // the group's rows of Ω or 1 − Ω, halved within the group
	complement   bool
}

func newHessian(t *par.Team, q dualPoint) hessian {
	d, r := len(q.values), q.negatives()
	h := hessian{vectors: q.vectors, complement: 2*r < d}
	lo, hi := r, d
	if h.complement {
		lo, hi = 0, r
	}
	h.few, h.weights = q.vectors.Slice(lo, hi, 0, d), linalg.Raw(t, hi-lo, d)
	for a, own := range q.values[lo:hi] {
		for b, other := range q.values {
			weight := 0.5
			if b < lo || b >= hi {
				weight = own / (own - other)
			}
			h.weights.Set(a, b, weight)
		}
		t.Spend(64 * float64(d))
	}
	return h
}

// apply sets dst to the Hessian's image of a vector of constrained entries.
func (p *correlationDual) apply(t *par.Team, h hessian, dst, vector []float64) {
	defer t.Release(t.Mark())
	d := p.given.Rows
	clear(dst)
	if h.few.Rows > 0 {
		rotated := linalg.Mul(t, h.vectors, linalg.Mul(t, h.few, p.expand(t, vector)).T())
		weighted := linalg.Clone(t, rotated.T())
		floats.Mul(weighted.Data, h.weights.Data)
		half := linalg.Mul(t, h.few.T(), linalg.Mul(t, weighted, h.vectors))
		for k, place := range p.entries {
			dst[k] = half.Data[place] + half.At(int(place)%d, int(place)/d)
		}
	}
	if h.complement {
		kernel.Combine(dst, 1, vector, -1, dst)
	}
}

// newtonDirection solves the Newton system by conjugate gradients.
func (p *correlationDual) newtonDirection(t *par.Team, q dualPoint, residual float64) []float64 {
	size := len(q.y)
	x := t.Floats(size)
	defer t.Release(t.Mark())
	h, ridge := newHessian(t, q), ridgeShare*min(residual, 1)
	linalg.System{
		Apply: func(t *par.Team, v linalg.Mat) linalg.Mat {
			image := linalg.Raw(t, 1, size)
			p.apply(t, h, image.Data, v.Data)
			linalg.Combine(image, 1, image, ridge, v)
			return image
		},
		MaxSteps: maxConjugateSteps,
		Done:     linalg.Within(max(min(mostInexact, residual)*residual, min(p.tol, mostMargin, residual)/10)),
	}.Solve(t, linalg.RowVector(x), linalg.Scaled(t, -1, linalg.RowVector(q.gradient)))
	return x
}
