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

// The uses. It saves work if the bases' batch keeps the factors, and the others' their inverses.
const (
	// ForDistances leaves out the vectors, and its logarithms descend.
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
	width, d := bases.Width, bases.Dim
	p := PencilGroup{bases: bases, Errors: t.Raw(width)}
	clear(p.Errors)
	// The reverse pencil Lᵀ·B⁻¹·L, for A = L·Lᵀ, takes only two products of triangles.
	reverse := whitening{
		dim: d, lanes: others.Lanes, use: use,
		matrices: func() linalg.Squares {
			gram := quotients(t, &others, &bases)
			bases.Layout.Gram(t, gram)
			return bases.Layout.Squares(t, gram.Entries, linalg.General)
		},
		inverses: func() linalg.Squares {
			halves := bases.Layout.Squares(t, quotients(t, &bases, &others).Entries, linalg.Lower)
			return linalg.SymMulSquares(t, halves, halves.T())
		},
		cond: func(lane int) float64 {
			return bases.Condition[bases.Indices[lane]] + others.Condition[others.Indices[lane]]
		},
	}
	if width == 1 {
		reverse.logDets = func() []float64 { return []float64{bases.Lane(0).LogDet() - others.Lane(0).LogDet()} }
	}
	var reciprocals GramSpectra
	reverse.decompose(t, &reciprocals)
	p.SpectrumGroup = reciprocals.SpectrumGroup
	kernel.Log(p.Values, p.Values)
	kernel.Scale(p.Values, -1, p.Values)
	least, most := reciprocals.Least, reciprocals.Most
	for lane := range others.Lanes {
		cond := reverse.cond(lane)
		p.Errors[lane] = linalg.Epsilon * (cond + reciprocals.Magnification(lane))
		switch {
		case !isPlain(least[lane], most[lane]) && !reverse.isAccurate(&reciprocals, lane):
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

// quotients returns L_A⁻¹·L_B.
func quotients(t *par.Team, a, b *Members) linalg.Group {
	product := linalg.Group{Entries: t.Raw(a.entries)}
	a.Layout.Multiply(t, product, a.PackedInverses(t), b.PackedFactors(t))
	return product
}

// minGuessedDim is the order from which guessing a pencil's spread costs little beside finding its vectors.
const minGuessedDim = 12

// WhitenedLogarithms returns log(S·B·S) for the others B, given the bases' S = A^(−½). The bases' batch must keep its spectra.
func WhitenedLogarithms(t *par.Team, bases Members, whiteners linalg.Squares, others Members) SpectrumGroup {
	gram := func(halves linalg.Squares) linalg.Squares { return linalg.SymMulSquares(t, halves.T(), halves) }
	conds := t.Floats(bases.Width)
	w := whitening{
		dim: bases.Dim, lanes: others.Lanes, use: ForMaps,
		matrices: func() linalg.Squares { return gram(linalg.MulSquares(t, others.Factors(t).T(), whiteners)) },
		inverses: func() linalg.Squares {
			return gram(linalg.MulSquares(t, others.Inverses(t), bases.Spectra(t).Function(t, spectral.Sqrt)))
		},
		cond: func(lane int) float64 {
			if conds[lane] == 0 { // the bases have none, and the others' may be crude bounds
				kernel.Combine(conds, 1, rootConditions(t, bases, whiteners), 1, others.Conditions(t))
			}
			return conds[lane]
		},
	}
	if bases.Dim >= minGuessedDim {
		w.logDets = func() []float64 {
			logDets := others.LogDets(t)
			kernel.Combine(logDets, 1, logDets, -1, bases.Spectra(t).logDets(t))
			return logDets
		}
	}
	var spectra GramSpectra
	w.decompose(t, &spectra)
	logs := spectra.SpectrumGroup
	kernel.Log(logs.Values, logs.Values)
	for lane := range others.Lanes {
		// The base's condition number matters to a short logarithm only where it is near the other's.
		size := max(spectra.Most[lane]-1, 1-spectra.Least[lane])
		nearby := cancels(size, 2*others.Condition[others.Indices[lane]]) && cancels(size, w.cond(lane))
		if w.isAccurate(&spectra, lane) && !nearby {
			continue
		}
		base := bases.Lane(lane).Point(t)
		pencil := NewPencil(t, base, others.Lane(lane).Point(t))
		rotation := linalg.Mul(t, whiteners.Lane(t, lane), base.L)
		logs.SetLane(t, lane, Spectrum{pencil.Logs, linalg.Mul(t, pencil.Vectors, rotation.T())})
	}
	return logs
}

// rootConditions returns linalg.ScaledCondition in each lane, given A^(−½).
func rootConditions(t *par.Team, m Members, inverseRoots linalg.Squares) []float64 {
	d, width, conditions := m.Dim, m.Width, t.Raw(m.Width)
	defer t.Release(t.Mark())
	matrices, variances, scaled := m.Matrices(t), t.Raw(d*width), CloneSquares(t, inverseRoots)
	kernel.CopyRows(variances, matrices.Data, d, width, width, (d+1)*width)
	scaled.ScaleRows(variances)
	linalg.LaneDot(conditions, scaled.Data, inverseRoots.Data)
	return conditions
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
	pencil := singularPencil(t, base.Point(t), other.cholesky(t), base.Dim, cond, p.hasVectors())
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

// cholesky is the L of Point.
func (m Member) cholesky(t *par.Team) linalg.Mat {
	if m.factors.size > 0 {
		return m.triangle(t, m.factors)
	}
	l, _ := linalg.Cholesky(t, m.Mat(t))
	return l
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
