package field

import (
	"math"
	"slices"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// flooredShare is the share of the field's median least eigenvalue under which a voxel is a failed fit that was
	// raised to a floor. Its logarithm would drag all its neighbours down.
	flooredShare = 1e-4
	// Eigenvalues within floorSpread of each other may be one floor, rounded to single precision.
	floorSpread = 4
	// leastTissueShare is the share of the voxels that must lie far above a common floor, for it to be one.
	leastTissueShare = 0.02
	// The survey reads about sampleEntries numbers, but at least leastSample voxels.
	sampleEntries, leastSample = 9 << 10, 64
)

// survey returns a floor for each channel: a voxel counts only if it stays definite when they are taken off its
// diagonal. It warns if most voxels are not SPD. It reads a sample that depends on the field alone, so
// that a few points do not pay for the whole volume, and get the same answers as among many.
func survey(t *par.Team, f Field) (floors []float64) {
	floors = t.Floats(f.read(t, nil).Dim)
	defer t.Release(t.Mark())
	sample := f.read(t, sampleVoxels(t, f))
	definite := make([]bool, sample.Count)
	spd.AreDefinite(t, definite, sample)
	var valid []int
	for i, is := range definite {
		if is {
			valid = append(valid, i)
		}
	}
	if bad := sample.Count - len(valid); bad > len(valid) {
		t.Warn("tensors", -1, "has %d voxels that are not positive definite among %d that were examined, so most of the field "+
			"counts for nothing; check the mask, and the order of the components", bad, sample.Count)
	}
	if len(valid) == 0 {
		return floors
	}

	valid = aboveCommonFloor(t, sample, valid)
	numbers := t.Raw(len(valid))
	for r := range floors {
		for k, i := range valid {
			numbers[k] = spd.Raw(sample, i).At(r, r)
		}
		floors[r] = linalg.Median(t, numbers)
	}
	least := linalg.Median(t, leastEigenvalues(t, sample, valid, linalg.Reciprocals(t, linalg.Roots(t, floors))))
	if !(least > 0) { // rounding or overflow hides it
		least = 0
	}
	for r := range floors {
		floors[r] *= flooredShare * least
	}
	return floors
}

// aboveCommonFloor returns the voxels from which the medians are taken. A fit without a mask floors most of the
// background, so that the median would be the floor itself. Such voxels share the sample's least eigenvalue. They
// are left out if they are most of the sample, and enough others lie far above.
func aboveCommonFloor(t *par.Team, sample spd.Stack, valid []int) []int {
	defer t.Release(t.Mark())
	least := leastEigenvalues(t, sample, valid, linalg.Filled(t, sample.Dim, 1))
	lowest, floored := slices.Min(least), 0
	var above []int
	for k, value := range least {
		if value*flooredShare > lowest {
			above = append(above, valid[k])
		} else if value <= floorSpread*lowest {
			floored++
		}
	}
	if 2*floored < len(valid) || float64(len(above)) < leastTissueShare*float64(len(valid)) {
		return valid
	}
	return above
}

// leastEigenvalues returns that of each listed voxel, with its channels multiplied by scales.
func leastEigenvalues(t *par.Team, sample spd.Stack, voxels []int, scales []float64) []float64 {
	values, width := t.Raw(len(voxels)), linalg.ChooseVectorLayout(sample.Dim, len(voxels)).Width()
	t.For((len(voxels)+width-1)/width, float64(width)*spd.EigenFlops(sample.Dim), func(t *par.Team, g int) {
		group, lo := linalg.NewSquares(t, sample.Dim, width), g*width
		for lane := range width {
			group.SetLane(t, lane, linalg.Rescaled(t, spd.Raw(sample, voxels[min(lo+lane, len(voxels)-1)]), scales))
		}
		least, _ := linalg.LaneRange(t, linalg.EigenvaluesSquares(t, group), width)
		copy(values[lo:], least)
	})
	return values
}

// sampleVoxels returns voxels inside the mask that hold something, spread evenly over the field by steps of
// the golden ratio. The rarer they are, the further it looks, and the fewer it settles for.
func sampleVoxels(t *par.Team, f Field) (voxels []int) {
	count, d := f.Tensors.Count, f.Tensors.Dim
	wanted := float64(max(sampleEntries/(d*d), leastSample))
	step := int(float64(count) / math.Phi)
	for count > 1 && !coprime(step, count) {
		step++
	}
	wantsMore := func(seen int) bool { return seen < count && float64(seen)*float64(len(voxels)) < wanted*wanted }
	for seen, next := 0, 0; wantsMore(seen); {
		var candidates, ranks []int // the next ones inside the mask, which are read together
		for end := min(seen+int(wanted), count); seen < end; seen, next = seen+1, (next+step)%count {
			if f.inside(next) {
				candidates, ranks = append(candidates, next), append(ranks, seen)
			}
		}
		mark := t.Mark()
		found := f.read(t, candidates)
		for k, voxel := range candidates {
			if wantsMore(ranks[k]) && math.Abs(found.Data[k*found.Dim*found.Dim]) > 0 {
				voxels = append(voxels, voxel)
			}
		}
		t.Release(mark)
		t.Spend(100 * wanted)
	}
	return voxels
}

func coprime(a, b int) bool {
	for b != 0 {
		a, b = b, a%b
	}
	return a == 1
}
