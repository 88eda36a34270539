package spd

import (
	"math/bits"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Set is a stack that passed the checks for positive definiteness, symmetrised
// and packed in groups. Each group's Roots and Inverses belong to the Cholesky
// factors of its matrices; spare lanes hold the identity.
type Set struct {
	Layout     linalg.Layout
	Count, Dim int
	Condition  []float64 // linalg.ScaledCondition of each matrix
	groups     []float64
	groupSize  int
	entries    int // the length of a group's Entries
}

// Check packs a stack of valid shape, or refuses its first matrix that is not SPD.
// The quick screen runs on whole groups; Definite settles what that doubts.
func Check(t *par.Team, name string, s Stack) (*Set, error) {
	return CheckInto(t, name, s, t.Raw(StoredSize(s.Count, s.Dim)))
}

// CheckInto is Check in given memory of StoredSize, which may outlive the job.
func CheckInto(t *par.Team, name string, s Stack, memory []float64) (*Set, error) {
	set := Stored(memory, s.Count, s.Dim)
	layout, width := set.Layout, set.Layout.Width()
	return set, t.Try(set.Groups(), set.GroupFlops(), func(t *par.Team, g int) error {
		first, group := g*width, set.Group(g)
		count, skew := min(width, s.Count-first), t.Raw(width)
		layout.Load(t, group, skew, s.span(first, first+count), count, s.Stride)
		factors := group
		factors.Entries = t.Raw(layout.Size())
		layout.Factor(t, factors, group, group)
		layout.Invert(t, factors)
		layout.Condition(t, set.Condition[first:], group, factors)
		for lane, tolerance := 0, s.skewTolerance(); lane < count; lane++ {
			condition := set.Condition[first+lane]
			if skew[lane] <= tolerance*tolerance && condition > 0.5 && clearlyDefinite(condition, s) {
				continue
			}
			if _, err := Definite(t, name, s, first+lane); err != nil {
				return err
			}
		}
		return nil
	})
}

// Groups returns the number of groups.
func (s *Set) Groups() int { return (s.Count + s.Layout.Width() - 1) / s.Layout.Width() }

// GroupFlops estimates the cost of inverting one group, for par.
func (s *Set) GroupFlops() float64 {
	d := float64(s.Dim)
	return float64(s.Layout.Width())*d*d*(d+30) + 1e4
}

// Group returns matrices [g*Width, (g+1)*Width), which must not be changed.
func (s *Set) Group(g int) linalg.Group {
	return linalg.GroupIn(s.groups[g*s.groupSize:][:s.groupSize], s.entries)
}

// Gather returns a group, not to be changed, with matrix indices[lane] in each of
// its first lanes. It copies nothing if they are a stored group.
func (s *Set) Gather(t *par.Team, indices []int) linalg.Group {
	return linalg.GroupIn(s.gather(t, indices, s.groupSize), s.entries)
}

// GatherEntries is Gather for the Entries alone.
func (s *Set) GatherEntries(t *par.Team, indices []int) []float64 {
	return s.gather(t, indices, s.entries)
}

// gather returns the first size numbers of Gather's group.
func (s *Set) gather(t *par.Team, indices []int, size int) []float64 {
	width, first := s.Layout.Width(), indices[0]
	shift := bits.TrailingZeros(uint(width)) // the width is a power of two, and dividing is slow
	unstored, unlike := first&(width-1), 0
	for lane, i := range indices {
		unstored, unlike = unstored|(i^(first+lane)), unlike|(i^first)
	}
	if unstored == 0 {
		return s.groups[first>>shift*s.groupSize:][:size]
	}
	lane := func(i int) []float64 { return s.groups[i>>shift*s.groupSize+i&(width-1):] }
	data := linalg.Splat(t, s.Layout, lane(first), width, size>>shift)
	for l := 1; l < len(indices) && unlike != 0; l++ {
		src := lane(indices[l])
		for e := 0; e < size; e += width {
			data[e+l] = src[e]
		}
	}
	return data
}

// Mat returns a copy of matrix i.
func (s *Set) Mat(t *par.Team, i int) linalg.Mat {
	width := s.Layout.Width()
	m := s.Layout.Lower(t, s.Group(i/width), i%width).As(linalg.General)
	linalg.Mirror(t, m)
	return m
}

// LogDet returns the log-determinant of matrix i.
func (s *Set) LogDet(i int) float64 {
	width := s.Layout.Width()
	return LaneLogDet(s.Layout, s.Group(i/width), i%width, s.Dim)
}

// LaneLogDet returns the log-determinant that one lane's Roots give.
func LaneLogDet(l linalg.Layout, g linalg.Group, lane, d int) float64 {
	return linalg.LogDet(linalg.Mat{Data: g.Roots[lane:], Rows: d, RowStep: l.Width()})
}
