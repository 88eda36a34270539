package spd

import "spdreg/gocore/internal/linalg"

// Numbered returns s as a share of a larger argument, in which its matrix 0 has the index first.
func Numbered(s Stack, first int) Stack {
	s.first = first
	return s
}

// StoredSize is the memory of a set.
func StoredSize(count, d int) int {
	layout := linalg.LayoutFor(d)
	return (count + layout.Width() - 1) / layout.Width() * (linalg.GroupFloats(layout) + layout.Width())
}

// Stored returns the set that CheckInto left in data, which it shares.
func Stored(data []float64, count, d int) *Set {
	layout := linalg.LayoutFor(d)
	s := &Set{Layout: layout, Count: count, Dim: d, groupSize: linalg.GroupFloats(layout), entries: layout.Size()}
	s.groups = data[:s.Groups()*s.groupSize]
	s.Condition = data[len(s.groups):StoredSize(count, d)]
	return s
}
