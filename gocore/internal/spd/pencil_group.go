package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// PencilUse says what is wanted of a group of pencils.
type PencilUse int

// The uses. For the bases a batch must keep the factors, and for the others their inverses.
const (
	// ForDistances leaves out the vectors. Both batches must keep both factors.
	ForDistances PencilUse = iota
	ForMaps
	// ForSums spares nearly equal pairs the work that gives their small logarithms relative accuracy.
	ForSums
)

// PencilGroup holds a Pencil in each lane. Its Values are the logarithms.
type PencilGroup struct {
	SpectrumGroup
	Errors []float64

	bases  Members
	sorted [linalg.MaxWidth]*Pencil
}

// NewPencilGroup returns the pencils of the others as seen from the bases.
func NewPencilGroup(t *par.Team, bases, others Members, use PencilUse) PencilGroup {
	layout, width, d := bases.Layout, bases.Width, bases.Dim
	p := PencilGroup{bases: bases, Errors: t.Raw(width)}
	clear(p.Errors)
	var reciprocals, reverse []float64
	if gram := whitenedInverses(t, bases, others); use == ForDistances {
		reciprocals = linalg.GroupEigenvalues(t, layout, gram)
	} else {
		reciprocals, p.Vectors = linalg.EigenSquares(t, layout.Squares(t, gram.Entries, linalg.General))
	}
	least, most := linalg.LaneRange(t, reciprocals, width)
	p.Values = t.Raw(d * width)
	kernel.Log(p.Values, reciprocals)
	kernel.Scale(p.Values, -1, p.Values)
	for lane := range others.Lanes {
		base, other := bases.Lane(lane), others.Lane(lane)
		cond := bases.Condition[base.Index] + others.Condition[other.Index]
		if spreadWithin(least[lane], most[lane], plainSpread) || spreadWithin(least[lane], most[lane], InherentSpread(d, cond)) {
			p.Errors[lane] = linalg.Epsilon * (cond + most[lane]/least[lane])
			if use != ForSums && cancels(max(most[lane]-1, 1-least[lane]), cond) {
				p.setNearby(t, lane, base, other, cond)
			}
			continue
		}
		if use == ForDistances {
			if reverse == nil {
				reverse = linalg.GroupEigenvalues(t, layout, whitenedInverses(t, others, bases))
			}
			if limit := spreadLimit(d, cond); p.join(lane, reciprocals, reverse, limit) {
				p.Errors[lane] = linalg.Epsilon * (cond + limit)
				continue
			}
		}
		p.setSingular(t, lane, base, other, cond)
	}
	for lane := others.Lanes; lane < width && use != ForDistances; lane++ {
		if !spreadWithin(least[lane], most[lane], math.MaxFloat64) {
			p.SetLane(t, lane, zeroSpectrum(t, d))
		}
	}
	return p
}

// WhitenedLogarithms returns log(S·B·S) for the others B, given the bases' S = A^(−½). The others' batch must keep its factors.
func WhitenedLogarithms(t *par.Team, bases Members, whiteners linalg.Squares, others Members) SpectrumGroup {
	halves := linalg.MulSquares(t, others.Factors(t).T(), whiteners)
	logs := DecomposeGroup(t, linalg.SymMulSquares(t, halves.T(), halves))
	least, most := logs.Range(t)
	kernel.Log(logs.Values, logs.Values)
	var conditions []float64
	for lane := range others.Lanes {
		size := max(most[lane]-1, 1-least[lane])
		if isPlain(least[lane], most[lane]) && !cancels(size, 2*others.Condition[others.Indices[lane]]) {
			continue
		}
		if conditions == nil { // the batch's own may be crude bounds
			conditions = others.Conditions(t)
		}
		// The base's condition number may be unknown. It matters only where it is near the other's.
		if cond := conditions[lane]; spreadWithin(least[lane], most[lane], spreadLimit(bases.Dim, cond)) && !cancels(size, 2*cond) {
			continue
		}
		base := bases.Lane(lane).Point(t)
		pencil := NewPencil(t, base, others.Lane(lane).Point(t))
		rotation := linalg.Mul(t, whiteners.Lane(t, lane), base.L)
		logs.SetLane(t, lane, Spectrum{pencil.Logs, linalg.Mul(t, pencil.Vectors, rotation.T())})
	}
	return logs
}

// whitenedInverses returns Lᵀ·B⁻¹·L for A = L·Lᵀ, the inverse of the whitened B, which takes two products of triangles.
func whitenedInverses(t *par.Team, bases, others Members) linalg.Group {
	gram := linalg.Group{Entries: t.Raw(bases.entries)}
	bases.Layout.Multiply(t, gram, others.PackedInverses(t), bases.PackedFactors(t))
	bases.Layout.Gram(t, gram)
	return gram
}

// join takes the upper half of a lane's spectrum from the reverse pencil, if that is enough: an eigensolver errs
// by ε times the largest eigenvalue, so the two halves together reach the square of its limit. Both ascend.
func (p *PencilGroup) join(lane int, reciprocals, reverse []float64, limit float64) bool {
	width, d := p.bases.Width, p.bases.Dim
	top, inverseTop := reverse[(d-1)*width+lane], reciprocals[(d-1)*width+lane]
	if !spreadWithin(1/inverseTop, top, limit*limit) || !(top > 1/safeRange && inverseTop > 1/safeRange) {
		return false
	}
	for k := range d {
		if value := reverse[(d-1-k)*width+lane]; value/top > reciprocals[k*width+lane]/inverseTop {
			p.Values[k*width+lane] = math.Log(value)
		}
	}
	return true
}

func (p *PencilGroup) hasVectors() bool { return p.Vectors.Data != nil }

func (p *PencilGroup) setNearby(t *par.Team, lane int, base, other Member, cond float64) {
	defer t.Release(t.Mark())
	if base.Near(t, other, 0) {
		zero := zeroSpectrum(t, base.Dim)
		p.set(t, lane, Pencil{Logs: zero.Values, Vectors: zero.Vectors})
		return
	}
	p.set(t, lane, nearbyPencil(t, base.Point(t), other.Mat(t), cond, p.hasVectors()))
}

func (p *PencilGroup) setSingular(t *par.Team, lane int, base, other Member, cond float64) {
	mark := t.Mark()
	pencil := singularPencil(t, base.Point(t), other.Point(t).L, base.Dim, cond, p.hasVectors())
	if !(pencil.Error < math.Inf(1)) {
		t.Abort(other.Blame(fault.Input,
			"differs from its partner by a factor beyond 1e600 between two channels; bring the channels to like units"))
	}
	p.set(t, lane, pencil)
	p.sorted[lane] = pencil.sorted
	if pencil.sorted == nil {
		t.Release(mark)
	}
}

func (p *PencilGroup) set(t *par.Team, lane int, pencil Pencil) {
	for k, u := range pencil.Logs {
		p.Values[k*p.bases.Width+lane] = u
	}
	p.Errors[lane] = pencil.Error
	if p.hasVectors() {
		p.Vectors.SetLane(t, lane, pencil.Vectors)
	}
}

// Reordered reports whether the two matrices in a lane have such different units that the base was factored anew.
func (p *PencilGroup) Reordered(lane int) bool { return p.sorted[lane] != nil }

// Bases is Pencil.Basis for each lane.
func (p *PencilGroup) Bases(t *par.Team) linalg.Squares {
	return p.product(t, p.bases.Factors(t).T(), Pencil.Basis)
}

// Duals is Pencil.Dual for each lane. The batch of the bases must keep the inverses.
func (p *PencilGroup) Duals(t *par.Team) linalg.Squares {
	return p.product(t, p.bases.Inverses(t), Pencil.Dual)
}

func (p *PencilGroup) product(t *par.Team, factors linalg.Squares, alone func(Pencil, *par.Team) linalg.Mat) linalg.Squares {
	rows := linalg.MulSquares(t, p.Vectors, factors)
	for lane, sorted := range p.sorted {
		if sorted != nil {
			rows.SetLane(t, lane, alone(*sorted, t))
		}
	}
	return rows
}
