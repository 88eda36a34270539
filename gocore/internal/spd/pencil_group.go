package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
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

// balancedLimit is the Magnification up to which a balanced lane is kept. Well-conditioned matrices have a wide
// pencil only through their units, and then Jacobi's method gives vectors that are right in each channel's own.
func (use PencilUse) balancedLimit(d int, cond float64) float64 {
	if use == ForDistances {
		return spreadLimit(d, cond)
	}
	return InherentSpread(d, cond)
}

// PencilGroup holds a Pencil in each lane. Its Values are the logarithms.
type PencilGroup struct {
	SpectrumGroup
	Errors []float64

	bases  Members
	sorted [linalg.MaxWidth]*Pencil
}

// NewPencilGroup returns the pencils of the others as seen from the bases.
func NewPencilGroup(t *par.Team, bases, others Members, use PencilUse) PencilGroup {
	width, d := bases.Width, bases.Dim
	p, conds := PencilGroup{bases: bases, Errors: t.Floats(width)}, t.Raw(width)
	mark := t.Mark()
	reciprocals := reversePencils(t, bases, others, 0, use)
	var wide LaneSet
	for lane := range others.Lanes {
		conds[lane] = bases.Condition[bases.Indices[lane]] + others.Condition[others.Indices[lane]]
		if reciprocals.needsBalance(lane, spreadLimit(d, conds[lane]), use.balancedLimit(d, conds[lane])) {
			wide.Add(lane)
		}
	}
	if wide != 0 {
		t.Release(mark)
		reciprocals = reversePencils(t, bases, others, wide, use)
	}
	p.SpectrumGroup = reciprocals.SpectrumGroup
	kernel.Log(p.Values, p.Values)
	kernel.Scale(p.Values, -1, p.Values)
	least, most := reciprocals.Least, reciprocals.Most
	for lane, cond := range conds[:others.Lanes] {
		magnification, limit := reciprocals.Magnification(lane), spreadLimit(d, cond)
		if wide.Has(lane) {
			limit = use.balancedLimit(d, cond)
		}
		p.Errors[lane] = linalg.Epsilon * (cond + magnification)
		switch {
		case !(magnification <= limit):
			p.setSingular(t, lane, bases.Lane(lane), others.Lane(lane), cond)
		case use != ForSums && cancels(max(most[lane]-1, 1-least[lane]), cond):
			p.setNearby(t, lane, bases.Lane(lane), others.Lane(lane), cond)
		}
	}
	for lane := others.Lanes; lane < width && use != ForDistances; lane++ {
		if !spreadWithin(least[lane], most[lane], math.MaxFloat64) {
			p.SetLane(t, lane, zeroSpectrum(t, d))
		}
	}
	return p
}

// reversePencils decomposes Lᵀ·B⁻¹·L for A = L·Lᵀ, the inverse of the whitened B, which takes two products of triangles.
func reversePencils(t *par.Team, bases, others Members, balanced LaneSet, use PencilUse) GramSpectra {
	layout, product := bases.Layout, linalg.Group{Entries: t.Raw(bases.entries)}
	var whitened linalg.Squares
	if balanced != 0 {
		layout.Multiply(t, product, bases.PackedInverses(t), others.PackedFactors(t))
		quotients := layout.Squares(t, product.Entries, linalg.Lower)
		whitened = linalg.SymMulSquares(t, quotients, quotients.T())
	}
	layout.Multiply(t, product, others.PackedInverses(t), bases.PackedFactors(t))
	layout.Gram(t, product)
	return DecomposeGrams(t, layout.Squares(t, product.Entries, linalg.General), whitened, balanced, use != ForDistances)
}

// WhitenedLogarithms returns log(S·B·S) for the others B, given the bases' S = A^(−½).
// The bases' batch must keep its spectra, and the others' its factors.
func WhitenedLogarithms(t *par.Team, bases Members, whiteners linalg.Squares, others Members) SpectrumGroup {
	halves := linalg.MulSquares(t, others.Factors(t).T(), whiteners)
	grams := linalg.SymMulSquares(t, halves.T(), halves)
	wide := widePencils(t, grams, bases, others)
	var inverses linalg.Squares
	if wide != 0 {
		halves = linalg.MulSquares(t, others.Inverses(t), bases.Spectra(t).Function(t, spectral.Sqrt))
		inverses = linalg.SymMulSquares(t, halves.T(), halves)
	}
	spectra := DecomposeGrams(t, grams, inverses, wide, true)
	logs := spectra.SpectrumGroup
	kernel.Log(logs.Values, logs.Values)
	var conditions []float64
	for lane := range others.Lanes {
		size, magnification := max(spectra.Most[lane]-1, 1-spectra.Least[lane]), spectra.Magnification(lane)
		plain := isPlain(spectra.Least[lane], spectra.Most[lane])
		if plain && !cancels(size, 2*others.Condition[others.Indices[lane]]) {
			continue
		}
		if conditions == nil { // the batch's own may be crude bounds
			conditions = others.Conditions(t)
		}
		// The base's condition number may be unknown. It matters only where it is near the other's.
		if cond := conditions[lane]; (plain || magnification <= InherentSpread(bases.Dim, cond)) && !cancels(size, 2*cond) {
			continue
		}
		base := bases.Lane(lane).Point(t)
		pencil := NewPencil(t, base, others.Lane(lane).Point(t))
		rotation := linalg.Mul(t, whiteners.Lane(t, lane), base.L)
		logs.SetLane(t, lane, Spectrum{pencil.Logs, linalg.Mul(t, pencil.Vectors, rotation.T())})
	}
	return logs
}

// widePencils guesses which whitened matrices are not plain, which spares decomposing them twice. Their norm is about
// the largest eigenvalue, and the determinants give the geometric mean, which lies about halfway to the least.
func widePencils(t *par.Team, whitened linalg.Squares, bases, others Members) (wide LaneSet) {
	defer t.Release(t.Mark())
	d, width := bases.Dim, bases.Width
	squares, logs := t.Raw(width), t.Raw(d*width)
	linalg.LaneDot(squares, whitened.Data, whitened.Data)
	kernel.Log(squares, squares)
	kernel.Log(logs, bases.gather(t, bases.values, d*width))
	for lane, logDet := range others.LogDets(t)[:others.Lanes] {
		for k := lane; k < len(logs); k += width {
			logDet -= logs[k]
		}
		if logSpread := squares[lane] - 2*logDet/float64(d); logSpread > math.Log(plainSpread/guessMargin) {
			wide.Add(lane)
		}
	}
	return wide
}

const guessMargin = 16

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
