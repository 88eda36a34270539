package linalg

import "spdreg/gocore/internal/par"

// EigenWidth returns how many matrices of order d to give EigenMany at once.
func EigenWidth(d int) int {
	if d <= 64 {
		return MaxWidth
	}
	return 1
}

// EigenMany is Eigen for up to MaxWidth matrices of one order.
func EigenMany(t *par.Team, mats []Mat) (values [][]float64, vectors []Mat) {
	values, vectors = make([][]float64, len(mats)), make([]Mat, len(mats))
	for i, a := range mats {
		values[i], vectors[i] = Eigen(t, a)
	}
	return values, vectors
}

// GroupEigenvalues returns the ascending eigenvalues of a symmetric group, which
// it may overwrite. Value i of a lane is at i*Width+lane.
func GroupEigenvalues(t *par.Team, l Layout, g Group) []float64 {
	var values []float64
	for lane := range l.Width() {
		a := l.Lower(t, g, lane).As(General)
		Mirror(t, a)
		if lane == 0 {
			values = t.Raw(a.Rows * l.Width())
		}
		for i, x := range Eigenvalues(t, a) {
			values[i*l.Width()+lane] = x
		}
	}
	return values
}
