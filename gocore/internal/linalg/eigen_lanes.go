package linalg

import (
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	// maxLoneLaneDim is the largest order at which one matrix is fastest in a lane of its own.
	maxLoneLaneDim = 9
	// maxLaneVectorsDim is the largest order at which lanes find eigenvectors. Beyond it they outgrow the cache.
	maxLaneVectorsDim = 48
	// maxSweeps bounds the QR sweeps for each eigenvalue; about two are usual.
	maxSweeps = 30
	// rotationFlops is the wait for one step of a sweep, in the units of par.
	rotationFlops = 1000
)

// EigenWidth returns how many matrices of order d to give EigenMany at once.
func EigenWidth(d int) int {
	if vectorsPayInLanes(d, MaxWidth) {
		return MaxWidth
	}
	return 1
}

// vectorsPayInLanes reports whether count matrices of order d are decomposed faster in lanes than
// one by one. A group costs as much as about 0.7·d/kernel.Width() matrices by themselves.
func vectorsPayInLanes(d, count int) bool {
	return d <= maxLoneLaneDim || d <= maxLaneVectorsDim && 7*d*groupsOf(count) <= 10*kernel.Width()*count
}

// EigenMany is Eigen for up to MaxWidth matrices of one order. Their number chooses the
// method, which changes results by rounding; no result depends on the other matrices' entries.
func EigenMany(t *par.Team, mats []Mat) (values [][]float64, vectors []Mat) {
	values, vectors = make([][]float64, len(mats)), make([]Mat, len(mats))
	outs, shared := make([]spectrum, 0, MaxWidth), make([]Mat, 0, MaxWidth)
	for i, a := range mats {
		d := a.Rows
		values[i], vectors[i] = t.Raw(d), Raw(t, d, d)
		if out := (spectrum{values[i], vectors[i]}); d == 0 || !vectorsPayInLanes(d, len(mats)) || isGraded(a) {
			decompose(t, out, a)
		} else {
			outs, shared = append(outs, out), append(shared, a)
		}
	}
	if len(shared) > 0 {
		decomposeInLanes(t, outs, shared)
	}
	return values, vectors
}

func decomposeInLanes(t *par.Team, outs []spectrum, mats []Mat) {
	const width = kernel.Lanes
	defer t.Release(t.Mark())
	d := mats[0].Rows
	a := t.Raw(d * d * width)
	var z []float64
	if outs[0].wantsVectors() {
		z = laneVectors(t, d)
	}
	interleave(t, a, mats)
	found, ranks := t.Raw(d*width), t.Raw(d*width)
	scales := solveLanes(t, found, a, z)
	kernel.LaneRank(ranks, found)
	if z != nil {
		kernel.Transpose(a, z, d*d, len(mats), d*d, width)
	}
	for lane, out := range outs {
		if math.IsNaN(scales[lane]) {
			out.setNaN(t)
			continue
		}
		for i := range d {
			rank := int(ranks[i*width+lane])
			out.values[rank] = found[i*width+lane] * scales[lane]
			if z != nil {
				copy(out.vectors.Data[rank*d:][:d], a[(lane*d+i)*d:])
			}
		}
	}
}

// interleave puts symmetric matrices in the first lanes of a, and zeros in the others.
func interleave(t *par.Team, a []float64, mats []Mat) {
	defer t.Release(t.Mark())
	d := mats[0].Rows
	stacked := t.Raw(len(a))
	for lane, m := range mats {
		mustMatch(m, mats[0])
		kernel.CopyRows(stacked[lane*d*d:], m.Data, d, d, d, max(m.RowStep, m.ColStep))
	}
	clear(stacked[len(mats)*d*d:])
	kernel.Transpose(a, stacked, kernel.Lanes, d*d, kernel.Lanes, d*d)
}

// laneVectors returns memory for squares of order d, with spare rows below to suit LaneReflect.
func laneVectors(t *par.Team, d int) []float64 {
	return t.Raw((d + kernel.ReflectedRows - 1) * d * kernel.Lanes)
}

// setIdentity makes laneVectors the identity, with zeros in the spare rows.
func setIdentity(z []float64, d int) {
	clear(z)
	for i := range d {
		Repeat(z[i*(d+1)*kernel.Lanes:][:kernel.Lanes], 1)
	}
}

// solveLanes finds the eigenvalues of the upper triangles in a, in no order and
// divided by scales. z is nil, or laneVectors that receive the vectors.
func solveLanes(t *par.Team, values, a, z []float64) (scales []float64) {
	d, scales := len(values)/kernel.Lanes, t.Raw(kernel.Lanes)
	kernel.LaneNormalize(a, scales, d)
	switch {
	case d == 2 && z == nil:
		kernel.LaneQuadratic(values, t.Raw(len(a)), a)
	case d == 2:
		kernel.LaneQuadratic(values, z, a)
	case d == 3 && z == nil:
		kernel.LaneCubic(values, a)
	case d == 3:
		kernel.LaneCubicVectors(values, z, a)
	default:
		reduceAndIterate(t, values, a, z)
	}
	return scales
}

// reduceAndIterate is solveLanes for normalised matrices of any order.
func reduceAndIterate(t *par.Team, values, a, z []float64) {
	size, d := len(values), len(values)/kernel.Lanes
	off, work := t.Raw(size), t.Raw(4*size)
	if z != nil {
		setIdentity(z, d)
	}
	kernel.LaneTridiagonalize(a, values, off, work, d)
	t.Spend(2 * float64(size*d*d))
	for top := 0; z != nil && top < d; top += kernel.ReflectedRows {
		kernel.LaneReflect(z[top*size:], a, d, min(top+kernel.ReflectedRows-1, d-2))
		t.Spend(4 * kernel.ReflectedRows * float64(size*top))
	}
	iterateQR(t, values, off, z, d)
}

// iterateQR runs LaneQR to its end, in spells of about a millisecond at most.
func iterateQR(t *par.Team, diag, off, z []float64, d int) {
	sweepFlops := d*rotationFlops + 8*len(z)
	spell := 2 + 1<<24/sweepFlops
	for sweeps := 0; !kernel.LaneQR(diag, off, z, d, spell); sweeps += spell {
		if sweeps > maxSweeps*d {
			t.Abort(fault.New(fault.Internal, "", "the eigenvalue iteration did not converge"))
		}
		t.Spend(float64(spell * sweepFlops))
	}
	t.Spend(float64(min(d, spell) * sweepFlops))
}

// tridiagonalValues finds the ascending eigenvalues of one normalised tridiagonal matrix.
func tridiagonalValues(t *par.Team, values, diag, off []float64) {
	d := len(values)
	laneDiag, laneOff := t.Floats(d*kernel.Lanes), t.Floats(d*kernel.Lanes)
	for i := range d {
		laneDiag[i*kernel.Lanes], laneOff[i*kernel.Lanes] = diag[i], off[i]
	}
	iterateQR(t, laneDiag, laneOff, nil, d)
	for i := range d {
		values[i] = laneDiag[i*kernel.Lanes]
	}
	slices.Sort(values)
}
