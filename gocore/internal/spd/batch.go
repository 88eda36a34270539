package spd

import (
	"math"
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Domain is the set of matrices that a function takes.
type Domain int

// The domains, from narrow to wide.
const (
	AllDefinite Domain = iota
	AllSemidefinite
	AllSymmetric
)

// Parts are what a batch can keep of each matrix, besides the matrix itself.
type Parts uint

// A batch is checked by its spectra if it keeps those, and else by its factors. It cannot keep both.
const (
	WithFactors  Parts = 1 << iota // the Cholesky factor L
	WithInverses                   // W = L⁻¹
	WithSpectra                    // eigenvalues and eigenvectors, accurate in any units
	// WithBounds lets a Condition be a crude upper bound where that proves enough, which spares the inverse.
	WithBounds
	// WithRefinement takes every wide spectrum from a Cholesky factor, which errs some ten times less than an eigensolver.
	WithRefinement
)

// Preparation says which matrices a batch takes, and what it keeps of them.
type Preparation struct {
	Domain Domain
	Parts  Parts
	// Derive, if set, makes one more matrix to keep of each, such as its logarithm.
	Derive func(t *par.Team, m Members) linalg.Squares
}

// Batch is a stack that passed the checks, symmetrised and packed in groups, with what was computed
// on the way. Spare lanes hold the identity. It lives in scratch memory, and never changes.
type Batch struct {
	Layout            linalg.Layout
	Count, Dim, Width int
	Paired            bool // as in Stack
	// Condition is linalg.ScaledCondition of each matrix, if they were checked by their factors;
	// for a large one whose inverse is not kept, an estimate. It is +Inf for a semidefinite matrix that is not clearly definite.
	Condition []float64

	name    string
	source  Stack
	domain  Domain
	parts   Parts
	entries int // the length of a group's Entries

	matrices          plane // a linalg.Group, whose Roots and Inverses belong to the Cholesky factors
	factors, inverses plane // Entries
	values, vectors   plane
	derived           plane
	derivedShape      linalg.Shape
}

// plane holds size numbers for each group: vectors, with a matrix in each lane.
type plane struct {
	data []float64
	size int
}

func (p plane) group(g int) []float64 { return p.data[g*p.size:][:p.size] }

// Check is Prepare for definite matrices, of which nothing more is kept.
func Check(t *par.Team, name string, s Stack) (*Batch, error) {
	return Prepare(t, name, s, linalg.ChooseLayout(s.Dim, s.Count), Preparation{})
}

// Prepare packs a stack of valid shape, or refuses its first matrix that is outside the domain. A quick
// screen runs on whole groups, and what that doubts is settled alone. Batches that meet must share a layout.
func Prepare(t *par.Team, name string, s Stack, layout linalg.Layout, p Preparation) (*Batch, error) {
	b := par.New[Batch](t)
	b.place(name, &s, layout, t.Raw(StoredSize(layout, s.Count)))
	return b, b.Fill(t, p)
}

// StoredSize is the memory of a batch that keeps only its matrices.
func StoredSize(layout linalg.Layout, count int) int {
	width := layout.Width()
	return (count + width - 1) / width * (linalg.GroupFloats(layout) + width)
}

// Stored returns the batch of a stack in given memory of StoredSize, which may outlive the job.
// It is ready if an earlier job filled that memory, and else needs Fill.
func Stored(name string, s Stack, layout linalg.Layout, memory []float64) *Batch {
	b := new(Batch)
	b.place(name, &s, layout, memory)
	return b
}

func (b *Batch) place(name string, s *Stack, layout linalg.Layout, memory []float64) {
	b.Layout, b.Width, b.entries = layout, layout.Width(), layout.Size()
	b.name, b.source, b.Count, b.Dim, b.Paired = name, *s, s.Count, s.Dim, s.Paired
	size, groups := linalg.GroupFloats(layout), b.Groups()
	b.matrices, b.Condition = plane{memory[:groups*size], size}, memory[groups*size:][:groups*b.Width]
}

// Fill does the work of Prepare.
func (b *Batch) Fill(t *par.Team, p Preparation) (err error) {
	b.domain, b.parts = p.Domain, p.Parts
	newPlane := func(wanted bool, size int) plane {
		if !wanted {
			return plane{}
		}
		return plane{t.Raw(b.Groups() * size), size}
	}
	square, flops := b.Dim*b.Dim*b.Width, b.GroupFlops()
	b.factors, b.inverses = newPlane(p.Parts&WithFactors != 0, b.entries), newPlane(p.Parts&WithInverses != 0, b.entries)
	b.values, b.vectors = newPlane(p.Parts&WithSpectra != 0, b.Dim*b.Width), newPlane(p.Parts&WithSpectra != 0, square)
	b.derived = newPlane(p.Derive != nil, square)
	if p.Parts&WithSpectra != 0 {
		flops = float64(b.Width) * EigenFlops(b.Dim)
	}
	defer t.Release(t.Mark())
	general := t.Raw(b.Groups()) // 1 for a group whose derived matrices are not Lower
	if len(general) == 1 {       // a loop would allocate
		err = b.fillGroup(t, 0, p, general)
		t.Spend(flops)
	} else {
		err = t.Try(len(general), flops, func(t *par.Team, g int) error { return b.fillGroup(t, g, p, general) })
	}
	if !slices.Contains(general, 1) {
		b.derivedShape = linalg.Lower
	}
	return err
}

func (b *Batch) fillGroup(t *par.Team, g int, p Preparation, general []float64) error {
	general[g] = 0
	if err := b.checkGroup(t, g); err != nil || p.Derive == nil {
		return err
	}
	derived := p.Derive(t, b.Group(g))
	t.Spans(b.derived.size, func(lo, hi int) { copy(b.derived.group(g)[lo:hi], derived.Data[lo:]) })
	if derived.Shape != linalg.Lower {
		general[g] = 1
	}
	return nil
}

func (b *Batch) checkGroup(t *par.Team, g int) error {
	first, group := g*b.Width, linalg.GroupIn(b.matrices.group(g), b.entries)
	count, skews := min(b.Width, b.Count-first), t.Raw(b.Width)
	b.Layout.Load(t, group, skews, b.source.span(first, first+count), count, b.source.Stride)
	if b.domain == AllSymmetric {
		for lane := range count {
			if err := checkSymmetric(t, b.name, &b.source, first+lane, skews[lane]); err != nil {
				return err
			}
			skews[lane] = 0
		}
	}
	switch {
	case b.vectors.size > 0:
		return b.decompose(t, g, skews[:count])
	case b.domain != AllSymmetric:
		return b.factor(t, g, skews[:count])
	}
	return nil
}

// checkSymmetric is Symmetric without the copy. A matrix whose skew from Load is small needs only a finite diagonal.
func checkSymmetric(t *par.Team, name string, s *Stack, i int, skew float64) error {
	entries := s.Data[i*s.Dim*s.Stride:]
	for k := range s.Dim {
		skew += 0 * entries[k*(s.Stride+1)]
	}
	if skew <= max(s.Epsilon, linalg.Epsilon) { // the square of skewTolerance
		return nil
	}
	defer t.Release(t.Mark())
	_, err := Symmetric(t, name, *s, i)
	return err
}

// factor screens a group by the condition numbers that its factors give.
func (b *Batch) factor(t *par.Team, g int, skews []float64) error {
	group := linalg.GroupIn(b.matrices.group(g), b.entries)
	inverses, conditions := group, b.Condition[g*b.Width:][:b.Width]
	if b.inverses.size > 0 {
		inverses.Entries = b.inverses.group(g)
	} else {
		inverses.Entries = t.Raw(b.entries)
	}
	b.Layout.Factor(t, inverses, group, group)
	if b.factors.size > 0 {
		copy(b.factors.group(g), inverses.Entries)
	}
	skewLimit, limit := b.source.skewTolerance()*b.source.skewTolerance(), 0.5/RankTolerance(b.Dim, b.source.Epsilon)
	switch {
	case b.inverses.size > 0:
		b.Layout.Invert(t, inverses)
		b.Layout.Condition(t, conditions, group, inverses)
	case b.parts&WithBounds != 0 && b.boundConditions(g, group.Inverses, len(skews), limit):
		limit = math.Inf(1)
	default:
		b.Layout.Screen(t, conditions, group, inverses, limit)
	}
	for lane, skew := range skews {
		if skew <= skewLimit && conditions[lane] > 0.5 && conditions[lane] < limit {
			continue
		}
		var err error
		if b.domain == AllDefinite {
			_, err = Definite(t, b.name, b.source, g*b.Width+lane)
		} else {
			conditions[lane] = math.Inf(1)
			_, _, err = Semidefinite(t, b.name, b.source, g*b.Width+lane)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// boundConditions bounds those of a group's first lanes by d/det C, for the matrix C scaled to unit diagonal, and
// reports whether all are clearly definite. The least eigenvalue of C is above det C/e, as the others sum to less than d.
func (b *Batch) boundConditions(g int, inverseRoots []float64, lanes int, limit float64) bool {
	d, width, stride := b.Dim, b.Width, b.source.Stride
	matrices, conditions := b.source.span(g*width, g*width+lanes), b.Condition[g*width:][:lanes]
	for lane := range conditions {
		entries, reciprocal := matrices[lane*d*stride:], 1.0
		for k := range d {
			inverse := inverseRoots[k*width+lane]
			reciprocal *= entries[k*(stride+1)] * inverse * inverse
		}
		if !(math.E*reciprocal < limit) {
			return false
		}
		conditions[lane] = float64(d) * reciprocal
	}
	return true
}

// decompose screens a group by its eigenvalues. A narrow spectrum proves its matrix definite.
func (b *Batch) decompose(t *par.Team, g int, skews []float64) error {
	skewLimit, refine := b.source.skewTolerance()*b.source.skewTolerance(), b.parts&WithRefinement != 0
	if b.domain != AllSymmetric && b.looksWide(t, g) && slices.Max(skews) <= skewLimit && b.decomposeFactors(t, g) {
		return nil
	}
	spectra := DecomposeGroup(t, b.Group(g).Matrices(t))
	least, most := spectra.Range(t)
	provable := 0.5 / RankTolerance(b.Dim, b.source.Epsilon)
	for lane, skew := range skews {
		proved := skew <= skewLimit && least[lane] > 0 && most[lane]/provable <= least[lane]
		// The entries of a matrix in one unit determine its eigenvalues no better than an eigensolver does.
		if b.domain == AllSymmetric || proved && (most[lane]/plainSpread <= least[lane] || !refine && !graded(Raw(b.source, g*b.Width+lane))) {
			continue
		}
		mark := t.Mark()
		a, err := symmetric(t, b.name, b.source, g*b.Width+lane, true)
		if err != nil {
			return err
		}
		spectrum := spectra.Lane(t, lane)
		if err := spectrum.settle(t, b.name, b.source, g*b.Width+lane, a, b.domain == AllSemidefinite); err != nil {
			return err
		}
		if refine && !graded(a) { // settle has refined a graded one
			if p, ok := NewPoint(t, a); ok {
				spectrum = p.Conditioned(t).spectrum(t)
			}
		}
		spectra.SetLane(t, lane, spectrum)
		t.Release(mark)
	}
	copy(b.values.group(g), spectra.Values)
	copy(b.vectors.group(g), spectra.Vectors.Data)
	return nil
}

// Repeated returns a group with one point, whose factors are triangular, in every lane.
func Repeated(t *par.Team, layout linalg.Layout, p Point) Members {
	d, width := p.Dim(), layout.Width()
	flat := layout.Flatten(t, p.X)
	record := t.Raw(linalg.GroupFloats(layout) / width)
	pivots := record[copy(record, flat):]
	for i := range len(pivots) / 2 {
		pivots[i], pivots[len(pivots)/2+i] = 1, 1
		if i < d {
			pivots[i], pivots[len(pivots)/2+i] = p.L.At(i, i), p.W.At(i, i)
		}
	}
	spread := func(flat []float64) plane {
		return plane{linalg.Splat(t, layout, flat, 1, len(flat)), len(flat) * width}
	}
	b := &Batch{
		Layout: layout, Count: width, Dim: d, Width: width, entries: layout.Size(),
		matrices: spread(record), factors: spread(layout.Flatten(t, p.L)), inverses: spread(layout.Flatten(t, p.W)),
		Condition: spread([]float64{p.Condition(t)}).data,
	}
	return b.Group(0)
}

// CheckDefinite refuses the first matrix that is singular.
func (b *Batch) CheckDefinite(t *par.Team) error {
	_, err := Check(t, b.name, b.source)
	return err
}

// HasFactor reports whether the batch keeps a Cholesky factor of matrix i, which is then clearly definite.
func (b *Batch) HasFactor(i int) bool { return b.factors.size > 0 && !math.IsInf(b.Condition[i], 1) }

// Groups returns the number of groups.
func (b *Batch) Groups() int { return (b.Count + b.Width - 1) / b.Width }

// GroupFlops estimates the cost of inverting one group, for par.
func (b *Batch) GroupFlops() float64 {
	d := float64(b.Dim)
	return float64(b.Width)*d*d*(d+30) + 1e4
}

// EigenFlops estimates the cost of one eigendecomposition and its use, for par.
func EigenFlops(d int) float64 { return 20*float64(d)*float64(d)*float64(d) + 2e4 }

// Flats returns the matrices back to back, each as its lane of a group: Entries, Roots, Inverses.
func (b *Batch) Flats(t *par.Team) []float64 {
	flats, size := t.Raw(len(b.matrices.data)), b.matrices.size
	t.For(b.Groups(), 16*float64(size), func(_ *par.Team, g int) {
		kernel.Transpose(flats[g*size:], b.matrices.group(g), size/b.Width, b.Width, size/b.Width, b.Width)
	})
	return flats
}
