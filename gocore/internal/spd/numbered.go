package spd

// Numbered returns s as a share of a larger argument, in which its matrix 0 has the index first.
func Numbered(s Stack, first int) Stack {
	s.first = first
	return s
}
