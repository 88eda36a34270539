package spd

import "spdreg/gocore/internal/linalg"

// Numbered returns s as a share of a larger argument, in which its matrix 0 has the index first.
func Numbered(s Stack, first int) Stack {
	s.first = first
	return s
}

// StoredSize is the memory that Store needs for a set.
func StoredSize(count, d int) int {
	layout := linalg.LayoutFor(d)
	return (count + layout.Width() - 1) / layout.Width() * (linalg.GroupFloats(layout) + layout.Width())
}

// Store copies a set to memory that outlives the job.
func (s *Set) Store(dst []float64) { copy(dst[copy(dst, s.groups):], s.Condition) }

// Stored returns the set that Store left in data, which it shares.
func Stored(data []float64, count, d int) *Set {
	layout := linalg.LayoutFor(d)
	s := &Set{Layout: layout, Count: count, Dim: d, groupSize: linalg.GroupFloats(layout), entries: layout.Size()}
	s.groups = data[:s.Groups()*s.groupSize]
	s.Condition = data[len(s.groups):StoredSize(count, d)]
	return s
}
